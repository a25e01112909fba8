import * as z from "zod";
import { prose } from "../text/inputs.js";
import { TASK_SIZES } from "./tables.js";

export const GLOBAL = "global";
export const DEFAULT = "default";
export const GLOBAL_DEFAULT = `${GLOBAL}:${DEFAULT}`;

const NAME = "[a-z0-9_-]{1,100}";
const NAME_RULE = "1 to 100 of a-z, 0-9, _ and -";

export const namespaceName = z.string().regex(new RegExp(`^${NAME}$`), `use ${NAME_RULE}`);
export const scopeName = z.string().regex(new RegExp(`^${NAME}:${NAME}$`), `use namespace:scope, each ${NAME_RULE}`);
export const parentName = z
  .string()
  .regex(new RegExp(`^(${NAME}:)?${NAME}$`), `use scope or namespace:scope, each ${NAME_RULE}`);
export const entryId = z.string().regex(/^[A-Z0-9]{10}$/, "an id is 10 of A-Z and 0-9");
export const description = prose(2000);
export const content = prose(100_000);
export const context = z.string().max(10_000);
export const taskSize = z.enum(TASK_SIZES);

export function namespaceOf(scope: string): string {
  return scope.slice(0, scope.indexOf(":"));
}

export function bareNameOf(scope: string): string {
  return scope.slice(scope.indexOf(":") + 1);
}

export function qualify(name: string, namespace: string): string {
  return name.includes(":") ? name : `${namespace}:${name}`;
}

export function defaultOf(namespace: string): string {
  return `${namespace}:${DEFAULT}`;
}

export function isDefault(scope: string): boolean {
  return bareNameOf(scope) === DEFAULT;
}
