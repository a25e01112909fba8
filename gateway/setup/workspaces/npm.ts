import { join } from "node:path";
import { parse as parseYaml } from "yaml";
import * as z from "zod";
import { foldersWith, globs, readManifest, type Workspace } from "./workspace.js";

const MANIFEST = "package.json";

const dependencies = z.record(z.string(), z.unknown()).optional();
const manifest = z.object({
  name: z.string().optional(),
  description: z.string().optional(),
  workspaces: z
    .union([globs, z.object({ packages: globs.default([]) }).transform(({ packages }) => packages)])
    .optional(),
  dependencies,
  devDependencies: dependencies,
  peerDependencies: dependencies,
  optionalDependencies: dependencies,
});
const pnpmWorkspace = z.object({ packages: globs.optional() }).nullable();

/** Also those of Yarn and pnpm. */
export function npmWorkspaces(root: string): Workspace[] {
  const members = [
    ...(readManifest(join(root, MANIFEST), JSON.parse, manifest)?.workspaces ?? []),
    ...(readManifest(join(root, "pnpm-workspace.yaml"), parseYaml, pnpmWorkspace)?.packages ?? []),
  ];
  return foldersWith(MANIFEST, root, members).map((folder) => {
    const own = readManifest(join(root, folder, MANIFEST), JSON.parse, manifest) ?? {};
    const needs = { ...own.dependencies, ...own.devDependencies, ...own.peerDependencies, ...own.optionalDependencies };
    return { folder, name: own.name, description: own.description, needs: Object.keys(needs) };
  });
}
