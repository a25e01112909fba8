import { existsSync, readFileSync } from "node:fs";

// One level down as source, two as `dist/`.
const parent = new URL("../", import.meta.url);
export const PACKAGE_ROOT: URL = existsSync(new URL("package.json", parent)) ? parent : new URL("../", parent);

export const VERSION: string = JSON.parse(readFileSync(new URL("package.json", PACKAGE_ROOT), "utf8")).version;
