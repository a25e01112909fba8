import { type Document, isMap, isSeq, parseDocument, visit, type YAMLMap } from "yaml";
import type { AuditLog, AuditFilter } from "../../adapters/store/audit-log.js";
import { ANONYMOUS, type Target } from "../../policies/decision.js";
import { selectorFor } from "../../policies/match/selector.js";
import type { Policy } from "../../policies/policy.js";
import { profileOf } from "../../policies/profile.js";
import type { Rule } from "../../policies/rules.js";
import { wentAhead } from "./rehearsal.js";

/** For each agent, what it used, by selector. */
export type Usage = Map<string, Map<string, Target>>;

export async function usageIn(log: AuditLog, filter: AuditFilter): Promise<Usage> {
  const usage: Usage = new Map();
  for await (const rows of log.read({ ...filter, events: ["call"] })) {
    for (const row of rows) {
      if (!row.input || !wentAhead(row)) continue;
      const { caller, target } = row.input.request;
      const used = usage.get(caller.agent) ?? new Map<string, Target>();
      usage.set(caller.agent, used.set(selectorFor(target), target));
    }
  }
  return usage;
}

function isPlain({ config }: Rule): boolean {
  return Object.keys(config).every((key) => ["id", "allow", "agents", "reason"].includes(key));
}

/**
 * Which of the policy's `allow` rules must be carried over for one use, so that the suggestion is never wider than
 * the policy: those with a limit, and those with conditions unless something allows the use outright.
 */
function carriers(policy: Policy, agent: string, target: Target): (Rule | undefined)[] {
  const rules = profileOf(policy, target).rules.filter(
    ({ effect, config }) => effect === "allow" && (config.agents?.includes(agent) ?? true),
  );
  const isOutright = policy.config.default === "allow" || rules.some(isPlain);
  if (!isOutright) return rules;
  const limited = rules.filter(({ limit }) => limit);
  return [undefined, ...limited];
}

/** A copy of one of the file's rules, so that `${NAME}` in it stays a reference. */
function copyOf(document: Document, rule: Rule): object {
  return document.toJS().rules[rule.index];
}

function allowRules(policy: Policy, document: Document, usage: Usage): object[] {
  const { agents, auth } = policy.config;
  const taken = new Set(policy.compiled.rules.filter(({ effect }) => effect !== "allow").map(({ id }) => id));
  const rules: object[] = [];
  for (const [agent, used] of [...usage].sort(([a], [b]) => a.localeCompare(b))) {
    if (!auth && !(agents ? Object.hasOwn(agents, agent) : agent === ANONYMOUS)) continue;
    const byCarrier = new Map<Rule | undefined, string[]>();
    for (const [selector, target] of used) {
      for (const carrier of carriers(policy, agent, target))
        byCarrier.set(carrier, [...(byCarrier.get(carrier) ?? []), selector]);
    }
    for (const [carrier, selectors] of byCarrier) {
      const stem = carrier?.config.id ?? "used-by";
      let id = stem.endsWith(`-${agent}`) ? stem : `${stem}-${agent}`;
      while (taken.has(id)) id += "-2";
      taken.add(id);
      const own = { id, allow: selectors.sort(), agents: (agents ?? auth) ? [agent] : undefined };
      rules.push({ ...own, ...(carrier && copyOf(document, carrier)), ...own });
    }
  }
  return rules;
}

/** An alias would dangle if its anchor went with an `allow` rule, so those are written out first. */
function inlineAliasesInto(document: Document, removed: readonly unknown[]): void {
  const doomed = new Set<unknown>();
  for (const node of removed) if (isMap(node)) visit(node, { Node: (_, inner) => void doomed.add(inner) });
  visit(document, {
    Alias(_, alias) {
      const target = alias.resolve(document);
      return doomed.has(target) ? document.createNode(target?.toJS(document)) : undefined;
    },
  });
}

/** The policy's own text, with `default: block` and its `allow` rules replaced by what each agent really used. */
export function suggestPolicy(policy: Policy, text: string, usage: Usage): string {
  const document = parseDocument(text, { merge: true });
  const added = allowRules(policy, document, usage).map((rule) => document.createNode(rule) as YAMLMap);
  const rules = document.get("rules");
  const items = isSeq(rules) ? rules.items : [];
  const isAllow = (_: unknown, index: number): boolean => policy.config.rules[index]?.allow !== undefined;
  inlineAliasesInto(document, items.filter(isAllow));

  document.set("default", "block");
  document.set("rules", document.createNode([...added, ...items.filter((item, index) => !isAllow(item, index))]));
  return document.toString({ lineWidth: 0 }).trimEnd();
}
