import { resolve } from "node:path";
import type { Command } from "commander";
import { parsePolicy, readPolicyBytes } from "../../adapters/policy-file.js";
import type { AuditLog } from "../../adapters/store/audit-log.js";
import { PolicyError } from "../../policies/errors.js";
import type { Policy } from "../../policies/policy.js";
import { parseTime } from "../audit/filter.js";
import { printable } from "../printable.js";
import { type Difference, Replay, REPLAYED_EVENTS } from "../review/replay/replay.js";
import { callsIn, Summary } from "../review/replay/summary.js";
import { policyFileOf } from "./support/options.js";
import { print, printError, write } from "./support/output.js";
import { withStore } from "./support/workspace.js";

const PROGRESS_EVERY_MS = 1000;

interface ReplayOptions {
  readonly since?: string;
  readonly agent?: string;
  readonly json?: boolean;
  readonly exitCode?: boolean;
}

export function define(command: Command): void {
  command
    .argument("<new-policy>", "the policy to try, read as if it stood in place of the current one")
    .option("--since <time>", "report only calls from a date (2026-03-01) or a duration ago (7d)")
    .option("--agent <name>", "report only this agent's calls")
    .option("--exit-code", "exit with 1 if there is anything to report")
    .option("--json", "print one JSON object a call")
    .action((file: string, options: ReplayOptions) => {
      const policy = readInPlaceOf(policyFileOf(command), file);
      return withStore(command, ({ audit }) => replay(audit, policy, options));
    });
}

/** Its relative paths then mean what they will mean once it is live, wherever the draft is kept. */
function readInPlaceOf(current: string, candidate: string): Policy {
  const bytes = readPolicyBytes(candidate);
  try {
    return parsePolicy(bytes, current, { lenient: true });
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    throw new PolicyError(error.diagnostics.map((diagnostic) => ({ ...diagnostic, file: resolve(candidate) })));
  }
}

async function replay(audit: AuditLog, policy: Policy, { since, agent, json, exitCode }: ReplayOptions): Promise<void> {
  const from = since === undefined ? "" : parseTime(since).toISOString();
  // Every call is replayed whatever is reported, since earlier ones shape their session.
  const isWanted = (found?: Difference): found is Difference =>
    !!found && found.at >= from && (agent ?? found.agent) === found.agent;
  const filter = { events: REPLAYED_EVENTS };
  const progress = progressOf(await audit.count(filter));
  const run = new Replay(policy);
  const summary = new Summary();
  let reported = 0;

  for await (const rows of audit.read(filter)) {
    const differences = rows.map((row) => run.next(row)).filter(isWanted);
    reported += differences.length;
    progress(rows.length);
    if (!json) for (const difference of differences) summary.add(difference);
    else if (!(await write(differences.map((one) => `${printable(JSON.stringify(one))}\n`).join("")))) return;
  }

  const ending = `Replayed ${callsIn(run.calls)}: ${reported === 0 ? "none would be decided differently" : `${reported.toLocaleString("en")} to review`}.`;
  if (json) printError(ending);
  else print([...summary.lines(), ending].join("\n"));
  if (exitCode && reported > 0) process.exitCode = 1;
}

function progressOf(total: number): (records: number) => void {
  let done = 0;
  let shownAt = performance.now();
  return (records) => {
    done += records;
    if (performance.now() - shownAt < PROGRESS_EVERY_MS) return;
    shownAt = performance.now();
    printError(`${done.toLocaleString("en")} of ${Math.max(done, total).toLocaleString("en")} records`);
  };
}
