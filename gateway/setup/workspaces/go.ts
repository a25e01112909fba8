import { existsSync } from "node:fs";
import { posix, resolve } from "node:path";
import { readText } from "../text-file.js";
import type { Workspace } from "./workspace.js";

/** The first argument of each such directive, whether it stands alone or in a block. */
function directives(text: string, verb: "use" | "module" | "require"): string[] {
  const pattern = new RegExp(`^[ \\t]*${verb}\\b[ \\t]*(?:\\(([^)]*)\\)|(.+))`, "gm");
  return [...text.replace(/\/\/.*/g, "").matchAll(pattern)]
    .flatMap(([, block, line = ""]) => (block ?? line).split("\n"))
    .flatMap((line) => /"[^"]+"|`[^`]+`|\S+/.exec(line)?.[0].replace(/^["`]|["`]$/g, "") ?? []);
}

export function goWorkspaces(root: string): Workspace[] {
  const work = resolve(root, "go.work");
  if (!existsSync(work)) return [];
  const folders = directives(readText(work), "use").map((used) =>
    posix.normalize(used.replaceAll("\\", "/")).replace(/\/$/, ""),
  );
  return folders.sort().map((folder) => {
    const text = readText(resolve(root, folder, "go.mod"));
    return { folder, name: directives(text, "module")[0], needs: directives(text, "require") };
  });
}
