import type { Party, Source, ToolDefinition } from "../../adapters/source.js";
import type { Policy } from "../../policies/policy.js";
import type { ServerConfig } from "../../policies/schema.js";
import type { Runtime } from "../runtime.js";
import { differencesOf, type PinDifference } from "./differences.js";
import type { Lock } from "./lock-file.js";

/** What the policy's servers offer now. Built-in tools are not pinned. */
export interface Survey {
  readonly offered: ReadonlyMap<string, readonly ToolDefinition[]>;
  /** Why each of the other servers could not be asked. */
  readonly unreachable: ReadonlyMap<string, string>;
  /** Servers that were not asked, or not with every agent's credentials, so that no tool is known to be gone. */
  readonly partlySeen: ReadonlySet<string>;
}

/** A server may offer each set of credentials other tools. Undefined stands for the gateway's own. */
function partiesFor(server: ServerConfig, { config }: Policy): (Party | undefined)[] {
  const isPersonal = server.per_agent ?? server.per_user ?? (server.oauth && server.oauth.per !== "gateway");
  const agents = isPersonal ? Object.entries(config.agents ?? {}) : [];
  return [undefined, ...agents.map(([agent, { roles, user }]) => ({ agent, roles, user, session: `pin:${agent}` }))];
}

async function toolsOf(source: Source, party: Party | undefined): Promise<readonly ToolDefinition[]> {
  await source.starting?.(party);
  return source.offer(party).tools;
}

export async function survey({ policy, sources }: Pick<Runtime, "policy" | "sources">): Promise<Survey> {
  const offered = new Map<string, readonly ToolDefinition[]>();
  const unreachable = new Map<string, string>();
  const partlySeen = new Set<string>();
  const asked = Object.entries(policy.config.servers).map(async ([name, server]) => {
    const source = sources.get(name);
    if (!source) return void partlySeen.add(name);
    const lists = await Promise.all(partiesFor(server, policy).map((party) => toolsOf(source, party)));
    const { state, lastError } = source.status();
    const answered = state === "ready" || lists.some((tools) => tools.length > 0);
    if (answered) offered.set(name, lists.flat());
    else unreachable.set(name, lastError ?? state.replace("_", " "));
    if (!answered || lists.slice(1).some((tools) => tools.length === 0)) partlySeen.add(name);
  });
  await Promise.all(asked);
  return { offered, unreachable, partlySeen };
}

/** In order of server and tool. The pins of a server that the policy no longer names count as removed. */
export function differencesIn({ offered, partlySeen }: Survey, lock: Lock | undefined): PinDifference[] {
  return [...new Set([...offered.keys(), ...(lock?.keys() ?? [])])]
    .sort()
    .flatMap((server) => differencesOf(server, lock?.get(server), offered.get(server) ?? []))
    .filter(({ source, change }) => change !== "removed" || !partlySeen.has(source));
}
