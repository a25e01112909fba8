// What SQLite costs a call. No gateway runs: callers in this process make the four store operations of a legacy
// client's call in a loop, on a fresh store in the temporary folder. Resident memory is compared after a forced
// collection before and after 200,000 calls. The log that they leave is then read, verified and pruned.
import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { report } from "./report.mjs";
import { load, openBenchStore, rate, readAll } from "./store-load.mjs";

async function residentMegabytes() {
  globalThis.gc();
  await nextTurn();
  return process.memoryUsage.rss() / 1e6;
}

const folder = mkdtempSync(join(tmpdir(), "scopegate-bench-"));
const store = await openBenchStore(folder);
try {
  await load(store, 16, 60_000); // By then the heap has grown to its working size.
  report("Store time of a call, one caller", (await load(store, 1, 3000)).elapsed, "µs");

  const before = await residentMegabytes();
  report("Store time of a call, 16 callers", (await load(store, 16, 200_000)).elapsed, "µs");
  report("Memory growth over 200,000 calls", (await residentMegabytes()) - before, "MB", { atMost: 10 });
  report("Disk space of a call", statSync(join(folder, "scopegate.db")).size / (await store.audit.count({})), "bytes");

  report("Reading the log", await rate(() => readAll(store)), "rows/s", { atLeast: 50_000 });
  report("Verifying the log", await rate(async () => (await store.audit.verify()).records), "records/s");
  report("Pruning the log", await rate(() => store.audit.prune(new Date())), "rows/s");
} finally {
  await store.close();
  rmSync(folder, { recursive: true });
}
