import { isJsonObject, type JsonObject } from "../../policies/json.js";

const PATH_WORDS = new Set([
  "path",
  "file",
  "filename",
  "filepath",
  "dir",
  "directory",
  "directories",
  "folder",
  "cwd",
]);
/** These name a path only if the description says so: a `source` may as well be a language or an account. */
const LOOSE_WORDS = new Set([
  "source",
  "src",
  "destination",
  "dest",
  "target",
  "root",
  "output",
  "input",
  "from",
  "to",
]);

function holdsText(schema: JsonObject): boolean {
  const { type, items } = schema;
  if (type === "array") return !isJsonObject(items) || holdsText(items);
  return type === undefined || [type].flat().includes("string");
}

function namesPath(name: string, schema: JsonObject, toolDescription: string): boolean {
  const last =
    name
      .split(/[_\-. ]|(?<=[a-z])(?=[A-Z])/)
      .at(-1)
      ?.toLowerCase() ?? "";
  if (PATH_WORDS.has(last) || PATH_WORDS.has(last.replace(/s$/, ""))) return true;
  const description = typeof schema.description === "string" ? schema.description : toolDescription;
  return LOOSE_WORDS.has(last) && /\b(?:paths?|files?|folders?|director(?:y|ies))\b/i.test(description);
}

/** The arguments, nested ones by dotted path, that look as if they name a file or folder. */
export function pathLikeArguments(schema: JsonObject, toolDescription = "", depth = 3): string[] {
  const holder = isJsonObject(schema.items) ? schema.items : schema;
  if (depth === 0 || !isJsonObject(holder.properties)) return [];
  return Object.entries(holder.properties).flatMap(([name, property]) => {
    if (!isJsonObject(property)) return [];
    if (holdsText(property) && namesPath(name, property, toolDescription)) return [name];
    return pathLikeArguments(property, toolDescription, depth - 1).map((inner) => `${name}.${inner}`);
  });
}
