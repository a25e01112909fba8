import type { AuditFilter, AuditLog } from "../../../adapters/store/audit-log.js";
import type { Verdict } from "../../../policies/decision.js";

const MAX_BUCKETS = 96;
const DAY_MS = 86_400_000;
const BUCKET_SIZES_MS = [1, 5, 10, 30, 60, 300, 900, 1800, 3600, 7200, 21_600, 43_200].map((seconds) => seconds * 1000);

export type Bucket = { readonly start: string } & Record<Verdict, number>;

export interface Chart {
  readonly bucket_ms: number;
  /** Oldest first, with no gaps. */
  readonly buckets: readonly Bucket[];
}

async function firstRecordAt(audit: AuditLog): Promise<number> {
  for await (const [first] of audit.read({})) if (first) return Date.parse(first.at);
  return Date.now();
}

export async function decisionChart(audit: AuditLog, filter: AuditFilter): Promise<Chart> {
  const end = filter.until ? filter.until.getTime() - 1 : Date.now();
  const start = filter.since?.getTime() ?? Math.min(await firstRecordAt(audit), end - 60_000);
  const least = (end - start) / (MAX_BUCKETS + 1);
  const size = BUCKET_SIZES_MS.find((each) => each >= least) ?? Math.ceil(least / DAY_MS) * DAY_MS;

  const buckets = new Map<string, Bucket>();
  for (let at = start - (start % size); at <= end; at += size) {
    const bucket = { start: new Date(at).toISOString(), allow: 0, ask: 0, block: 0 };
    buckets.set(bucket.start, bucket);
  }
  for (const count of await audit.decisionsOverTime(filter, size)) {
    const bucket = buckets.get(count.start);
    if (bucket) bucket[count.decision] = count.calls;
  }
  return { bucket_ms: size, buckets: [...buckets.values()] };
}
