import { join } from "node:path";
import { parse as parseToml } from "smol-toml";
import * as z from "zod";
import { foldersWith, globs, readManifest, type Workspace } from "./workspace.js";

const MANIFEST = "Cargo.toml";

// A dependency that is only a version has none of these.
const dependency = z
  .object({ package: z.string().optional(), path: z.string().optional(), workspace: z.boolean().optional() })
  .catch({});
const dependencies = z.record(z.string(), dependency).optional();
const tables = z.object({ dependencies, "dev-dependencies": dependencies, "build-dependencies": dependencies });
const manifest = tables.extend({
  // A description that is inherited is a table, and says nothing of this crate.
  package: z.object({ name: z.string(), description: z.string().optional().catch(undefined) }).optional(),
  target: z.record(z.string(), tables).optional(),
  workspace: z.object({ members: globs.optional(), exclude: globs.optional(), dependencies }).optional(),
});

export function cargoWorkspaces(root: string): Workspace[] {
  const shared = readManifest(join(root, MANIFEST), parseToml, manifest)?.workspace;
  return foldersWith(MANIFEST, root, shared?.members, shared?.exclude).map((folder) => {
    const own = readManifest(join(root, folder, MANIFEST), parseToml, manifest) ?? {};
    const needs = [own, ...Object.values(own.target ?? {})]
      .flatMap((table) => [table.dependencies, table["dev-dependencies"], table["build-dependencies"]])
      .flatMap((listed) => Object.entries(listed ?? {}))
      .flatMap(([key, given]) => {
        const source = given.workspace ? shared?.dependencies?.[key] : given;
        // Without a path it comes from a registry, even if a member has its name.
        return source?.path === undefined ? [] : [source.package ?? key];
      });
    return { folder, ...own.package, needs };
  });
}
