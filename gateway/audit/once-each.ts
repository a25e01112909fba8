import { LRUCache } from "lru-cache";
import type { AuditRow } from "../../adapters/store/audit-log.js";

const MOMENT_MS = 2000;
const REMEMBERED = 50_000;

/** The next result, or undefined if `ms` pass first. */
async function within<Result>(ms: number, next: Promise<Result>): Promise<Result | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), ms)));
  return Promise.race([next, timeout]).finally(() => clearTimeout(timer));
}

/** Turns the versions of rows that `follow` gives into one each: a call's when it ends, or after a moment if it has not. */
export async function* onceEach(versions: AsyncIterable<AuditRow>, momentMs = MOMENT_MS): AsyncGenerator<AuditRow> {
  const held = new Map<string, { row: AuditRow; until: number }>();
  // Two memories, so that a flood of quick calls cannot push out a slow one that was shown unfinished.
  const shownEnded = new LRUCache<string, true>({ max: REMEMBERED });
  const shownPending = new LRUCache<string, true>({ max: REMEMBERED });
  const source = versions[Symbol.asyncIterator]();
  let next: Promise<IteratorResult<AuditRow>> | undefined;

  for (;;) {
    const [oldest] = held.values();
    if (oldest && oldest.until <= Date.now()) {
      held.delete(oldest.row.id);
      shownPending.set(oldest.row.id, true);
      yield oldest.row;
      continue;
    }

    next ??= source.next();
    const arrived = await (oldest ? within(oldest.until - Date.now(), next) : next);
    if (!arrived) continue;
    if (arrived.done) break;
    next = undefined;

    const row = arrived.value;
    if (shownEnded.has(row.id) || shownPending.has(row.id)) continue;
    if (row.event === "call" && row.outcome === undefined) {
      const until = held.get(row.id)?.until ?? Math.min(Date.parse(row.at), Date.now()) + momentMs;
      held.set(row.id, { row, until });
    } else {
      held.delete(row.id);
      shownEnded.set(row.id, true);
      yield row;
    }
  }
  for (const { row } of held.values()) yield row;
}
