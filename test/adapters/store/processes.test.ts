import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { ROOT } from "../../support/project.js";
import { describeStores, TEST_SECRET } from "../../support/stores.js";

function startWriter(location) {
  const child = spawn(process.execPath, [join(ROOT, "test/fixtures/store-writer.mjs"), location, TEST_SECRET]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const writer = { child, output: "", errors: "", closed: once(child, "close") };
  child.stdout.on("data", (text) => (writer.output += text));
  child.stderr.on("data", (text) => (writer.errors += text));
  return writer;
}

const acknowledged = (writer) => writer.output.split("\n").slice(0, -1);

describeStores("several processes", (open) => {
  it("create one store together, and lose nothing acknowledged when they are killed mid-write", async () => {
    const location = await open.newLocation();
    const writers = Array.from({ length: 3 }, () => startWriter(location));
    await expect.poll(() => writers.every((writer) => writer.errors || acknowledged(writer).length > 40)).toBe(true);
    for (const writer of writers) writer.child.kill("SIGKILL");
    for (const writer of writers) await writer.closed;
    expect(writers.map((writer) => writer.errors)).toEqual(["", "", ""]);

    const { audit } = await open(location);
    for (const writer of writers) {
      const rows = await audit.latest({ agent: String(writer.child.pid) }, Infinity);
      const ended = new Set(rows.filter((row) => row.outcome === "ok").map((row) => row.id));
      expect(acknowledged(writer).filter((id) => !ended.has(id))).toEqual([]);
    }
    expect(await audit.verify()).toMatchObject({ ok: true, checkpoint: { chains: { length: 3 } } });
  });
});
