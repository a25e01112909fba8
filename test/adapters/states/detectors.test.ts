import { symlinkSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { silentLog } from "../../../adapters/log.js";
import { Detectors } from "../../../adapters/states/detectors.js";
import { load } from "../../support/policy.js";
import { Project } from "../../support/project.js";

const project = new Project(undefined, { "notes/today.md": "" });
symlinkSync("notes/today.md", project.path("latest.link"));
symlinkSync("nothing", project.path("stale.dangling"));
symlinkSync("loop", project.path("loop"));
afterAll(() => project.close());

function detect(states) {
  return new Detectors({ ...load({ states }), directory: project.dir }, silentLog).read(project.dir, "all");
}

test("commands run side by side, and are reported in the policy's order", async () => {
  // The first can end only once the second has run.
  const node = (script) => ({ command: [process.execPath, "-e", script] });
  const states = {
    first: node("setInterval(() => fs.existsSync('met') && process.exit(), 5)"),
    second: node("fs.writeFileSync('met', '')"),
  };
  expect(await detect(states)).toEqual({ holding: ["first", "second"], unknown: [] });
});

test.each([
  ["a file", "notes/today.md", "notes/*.md", "holding"],
  ["a link to a file", "latest.link", "*.link", "holding"],
  ["a link to nothing", "stale.dangling", "*.dangling", "absent"],
  ["a missing folder", "missing/a", "missing/**", "absent"],
  ["a file in a folder's place", "notes/today.md/a", "notes/today.md/*", "absent"],
  ["a folder that cannot be read", "loop/a", "loop/*", "unknown"],
])("a path and a glob agree about %s", async (_, path, glob, verdict) => {
  const detected = await detect({ path: { file: path }, glob: { file: glob } });
  const both = (kind) => (kind === verdict ? ["path", "glob"] : []);
  expect(detected).toEqual({ holding: both("holding"), unknown: both("unknown") });
});
