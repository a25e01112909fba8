import { isJsonObject, type JsonObject } from "../../policies/json.js";
import type { ListKind, ListName } from "./lists.js";

// Clients check a list as a whole, so one bad definition from one server would cost them every server's tools.

const MAX_DEPTH = 200;
const FIELD_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HINTS = ["readOnlyHint", "destructiveHint", "idempotentHint", "openWorldHint"];
const MIRRORED_TYPES: readonly unknown[] = ["string", "integer", "number", "boolean"];

type Check = (value: unknown) => boolean;
type Shape = Readonly<Record<string, Check>>;

const isText: Check = (value) => typeof value === "string";
const isName: Check = (value) => isText(value) && value !== "";
const isFlag: Check = (value) => typeof value === "boolean";

function optional(check: Check): Check {
  return (value) => value === undefined || check(value);
}

function listOf(check: Check): Check {
  return (value) => Array.isArray(value) && value.every(check);
}

function shaped(shape: Shape): Check {
  return (value) => isJsonObject(value) && misfit(shape, value) === undefined;
}

function misfit(shape: Shape, value: JsonObject): string | undefined {
  return Object.entries(shape).find(([member, check]) => !check(value[member]))?.[0];
}

const DESCRIBED: Shape = {
  title: optional(isText),
  description: optional(isText),
  icons: optional(listOf(shaped({ src: isText }))),
  _meta: optional(isJsonObject),
};
const RESOURCE: Shape = { ...DESCRIBED, name: isText, mimeType: optional(isText), annotations: optional(isJsonObject) };
const ARGUMENT = shaped({ name: isText, description: optional(isText), required: optional(isFlag) });

const SHAPES: Readonly<Record<ListName, Shape>> = {
  tools: {
    ...DESCRIBED,
    name: isName,
    inputSchema: shaped({
      type: (type) => type === "object",
      properties: optional(isJsonObject),
      required: optional(listOf(isText)),
    }),
    outputSchema: optional(isJsonObject),
    annotations: optional(
      shaped({ title: optional(isText), ...Object.fromEntries(HINTS.map((hint) => [hint, optional(isFlag)])) }),
    ),
  },
  prompts: { ...DESCRIBED, name: isName, arguments: optional(listOf(ARGUMENT)) },
  resources: { ...RESOURCE, uri: isName, size: optional((size) => typeof size === "number") },
  templates: { ...RESOURCE, uriTemplate: isName },
};

export interface Sifted {
  readonly kept: JsonObject[];
  readonly dropped: { readonly name?: string; readonly why: string }[];
}

/** Of definitions with one name, the first counts. `mirrorsHeaders` is for tools that are called over modern HTTP. */
export function sift(kind: ListKind, items: readonly unknown[], mirrorsHeaders: boolean): Sifted {
  const kept = new Map<unknown, JsonObject>();
  const dropped: Sifted["dropped"] = [];
  for (const item of items) {
    const definition = isJsonObject(item) ? withoutNulls(SHAPES[kind.name], item) : {};
    const name = definition[kind.key];
    const why = kept.has(name) ? "it is listed twice" : faultOf(kind, definition, mirrorsHeaders);
    if (why === undefined) kept.set(name, definition);
    else dropped.push({ name: typeof name === "string" ? name.slice(0, 200) : undefined, why });
  }
  return { kept: [...kept.values()], dropped };
}

/** Servers in many languages write `null` for a member that they mean to leave out. */
function withoutNulls(shape: Shape, definition: JsonObject): JsonObject {
  const members = Object.entries(definition);
  const meant = members.filter(([member, value]) => value !== null || !Object.hasOwn(shape, member));
  return meant.length === members.length ? definition : Object.fromEntries(meant);
}

function faultOf(kind: ListKind, definition: JsonObject, mirrorsHeaders: boolean): string | undefined {
  const member = misfit(SHAPES[kind.name], definition);
  if (member !== undefined) return `its ${member} is missing or malformed`;
  if (isNestedTooDeeply(definition)) return "it is nested too deeply";
  const hasBadMark = mirrorsHeaders && kind.name === "tools" && !marksAreValid(definition.inputSchema, new Set());
  return hasBadMark ? "it has an invalid x-mcp-header" : undefined;
}

export function isNestedTooDeeply(value: unknown, depth = MAX_DEPTH): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((member) => isNestedTooDeeply(member, depth - 1));
}

function marksAreValid(schema: unknown, seen: Set<string>): boolean {
  if (!isJsonObject(schema)) return true;
  const { "x-mcp-header": mark, type, properties } = schema;
  if (mark !== undefined) {
    if (typeof mark !== "string" || !FIELD_NAME.test(mark) || seen.has(mark.toLowerCase())) return false;
    seen.add(mark.toLowerCase());
    return MIRRORED_TYPES.includes(type);
  }
  return !isJsonObject(properties) || Object.values(properties).every((property) => marksAreValid(property, seen));
}
