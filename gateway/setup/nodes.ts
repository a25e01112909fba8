import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { globSync } from "tinyglobby";
import { parse as parseYaml } from "yaml";
import * as z from "zod";
import { messageOf, ScopegateError } from "../../policies/errors.js";
import type { JsonObject } from "../../policies/json.js";
import { escapeGlob } from "../../policies/match/wildcard.js";
import { readText } from "./text-file.js";

const globs = z.array(z.string());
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

interface Workspace {
  readonly id: string;
  readonly folder: string;
  readonly manifest: z.output<typeof manifest>;
}

function read<Value>(file: string, parse: (text: string) => unknown, schema: z.ZodType<Value>): Value | undefined {
  if (!existsSync(file)) return undefined;
  try {
    return schema.parse(parse(readText(file)));
  } catch (error) {
    throw new ScopegateError(
      `${file} is not valid: ${error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error)}`,
    );
  }
}

/** Short enough for a URL, and valid as a memory project and a knowledge namespace. */
function slugOf(text: string): string {
  return (
    text
      .toLowerCase()
      .replace(/[^a-z\d_-]+/g, "-")
      .replace(/^[-_]+|-+$/g, "") || "package"
  );
}

function workspacesIn(root: string): Workspace[] {
  const patterns = [
    ...(read(join(root, "package.json"), JSON.parse, manifest)?.workspaces ?? []),
    ...(read(join(root, "pnpm-workspace.yaml"), parseYaml, pnpmWorkspace)?.packages ?? []),
  ].map((pattern) => `${pattern.replace(/\/+$/, "")}/package.json`);
  const files = patterns.length === 0 ? [] : globSync(patterns, { cwd: root, ignore: ["**/node_modules/**"] });

  const taken = new Set(["global"]);
  return files.sort().map((file) => {
    const folder = dirname(file);
    const own = read(join(root, file), JSON.parse, manifest) ?? {};
    let id = slugOf(basename(own.name ?? folder));
    if (taken.has(id)) id = slugOf(folder);
    while (taken.has(id)) id += "-2";
    taken.add(id);
    return { id, folder, manifest: own };
  });
}

/** A node for each workspace of an npm, Yarn or pnpm monorepo, linked to those that it depends on. */
export function proposeNodes(root: string): Map<string, JsonObject> {
  const workspaces = workspacesIn(root);
  if (workspaces.length === 0) {
    throw new ScopegateError(
      `${root} has no workspaces: expected "workspaces" in package.json, or pnpm-workspace.yaml`,
    );
  }
  const idByPackage = new Map(workspaces.map(({ id, manifest: { name } }) => [name, id]));
  return new Map(
    workspaces.map(({ id, folder, manifest: own }) => {
      const needs = Object.keys({
        ...own.dependencies,
        ...own.devDependencies,
        ...own.peerDependencies,
        ...own.optionalDependencies,
      });
      const links = needs.flatMap((name) => idByPackage.get(name) ?? []).filter((other) => other !== id);
      const node = {
        description: own.description?.replaceAll("${", () => "$${") || undefined,
        owns: { path: escapeGlob(folder), project: id, knowledge: `${id}:*` },
        links: links.length > 0 ? links.sort() : undefined,
      };
      return [id, node];
    }),
  );
}
