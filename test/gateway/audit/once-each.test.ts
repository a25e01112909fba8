import { PassThrough } from "node:stream";
import { expect, it } from "vitest";
import { onceEach } from "../../../gateway/audit/once-each.js";

const row = (id, outcome?, event = "call") => ({ id, event, outcome, at: new Date().toISOString() });

it("gives a call once, when it ends, and other events at once", async () => {
  const versions = new PassThrough({ objectMode: true });
  for (const version of [row("1"), row("2", undefined, "auth_failed"), row("3"), row("1", "ok"), row("1", "ok")]) {
    versions.write(version);
  }
  versions.end();
  const shown = [];
  for await (const { id, outcome } of onceEach(versions, 60_000)) shown.push([id, outcome]);
  expect(shown).toEqual([
    ["2", undefined],
    ["1", "ok"],
    ["3", undefined],
  ]);
});

it("gives a slow call after a moment, and not again when it ends", async () => {
  const versions = new PassThrough({ objectMode: true });
  const rows = onceEach(versions, 20);
  versions.write(row("1"));
  expect((await rows.next()).value).toMatchObject({ id: "1", outcome: undefined });
  versions.write(row("1", "ok"));
  versions.write(row("2", "ok"));
  expect((await rows.next()).value).toMatchObject({ id: "2" });
});
