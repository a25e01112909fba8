// 50 rounds of kill -9 on one SQLite store. Each round starts two processes that append and amend audit rows as fast as
// they can, and kills both between 0 and 50 ms after their first acknowledgements. Every row that a process had
// acknowledged must then be there with its outcome, and the log must verify.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { report } from "./report.mjs";
import { BENCH_SECRET, openBenchStore } from "./store-load.mjs";

const WRITER = fileURLToPath(new URL("../fixtures/store-writer.mjs", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "scopegate-bench-"));

/** Resolves to the ids that the process acknowledged. */
async function writeUntilKilled(afterMs) {
  const child = spawn(process.execPath, [WRITER, folder, BENCH_SECRET], { stdio: ["pipe", "pipe", "inherit"] });
  let output = "";
  child.stdout.on("data", (text) => (output += text));
  child.stdout.once("data", () => void sleep(afterMs).then(() => child.kill("SIGKILL")));
  const [, signal] = await once(child, "close");
  if (signal !== "SIGKILL") throw new Error("A writer ended by itself");
  return output.split("\n").slice(0, -1);
}

try {
  const missing = new Set();
  for (let round = 0; round < 50; round++) {
    const killed = await Promise.all([17, 31].map((step) => writeUntilKilled((round * step) % 51)));
    for (const id of killed.flat()) missing.add(id);
  }
  report("Rows acknowledged over 50 rounds of kill -9", missing.size);

  const store = await openBenchStore(folder);
  for await (const page of store.audit.read({})) {
    for (const row of page) if (row.outcome === "ok") missing.delete(row.id);
  }
  report("Acknowledged rows lost", missing.size, "", { atMost: 0 });
  report("Faults found by audit verify", (await store.audit.verify()).ok ? 0 : 1, "", { atMost: 0 });
  await store.close();
} finally {
  rmSync(folder, { recursive: true });
}
