import { join } from "node:path";
import { parse as parseToml } from "smol-toml";
import * as z from "zod";
import { foldersWith, globs, readManifest, type Workspace } from "./workspace.js";

const MANIFEST = "pyproject.toml";

// An item of a group may be a table that includes another group.
const requirements = z.array(z.string().catch(""));
const groups = z.record(z.string(), requirements).optional();
const workspace = z.object({ members: globs.optional(), exclude: globs.optional() });
const manifest = z.object({
  project: z
    .object({
      name: z.string().optional(),
      description: z.string().optional(),
      dependencies: requirements.optional(),
      "optional-dependencies": groups,
    })
    .optional(),
  "dependency-groups": groups,
  tool: z.object({ uv: z.object({ workspace: workspace.optional() }).optional() }).optional(),
});

/** The name that a requirement starts with, in the form in which Python compares names. */
function nameIn(requirement: string): string {
  return (/[\w.-]+/.exec(requirement)?.[0] ?? "").replace(/[-_.]+/g, "-").toLowerCase();
}

export function uvWorkspaces(root: string): Workspace[] {
  const shared = readManifest(join(root, MANIFEST), parseToml, manifest)?.tool?.uv?.workspace;
  return foldersWith(MANIFEST, root, shared?.members, shared?.exclude).map((folder) => {
    const { project = {}, ...own } = readManifest(join(root, folder, MANIFEST), parseToml, manifest) ?? {};
    const needs = [
      project.dependencies ?? [],
      ...Object.values(project["optional-dependencies"] ?? {}),
      ...Object.values(own["dependency-groups"] ?? {}),
    ];
    const name = project.name && nameIn(project.name);
    return { folder, name, description: project.description, needs: needs.flat().map(nameIn) };
  });
}
