// A scan parses thousands of these files, and js-yaml does so several times faster than the `yaml` package.
import { CORE_SCHEMA, FAILSAFE_SCHEMA, load } from "js-yaml";
import { isJsonObject, type JsonObject } from "../../policies/json.js";
import { type Context, contextSchema, SCHEMA_VERSION } from "./schema.js";
import { MAX_FILE_BYTES, readSmallFile } from "./small-file.js";

export type Reading =
  | { readonly status: "valid"; readonly context: Context; readonly text: string }
  | { readonly status: "unsupported"; readonly version: number }
  | { readonly status: "missing" | "corrupt" };

const CORRUPT: Reading = { status: "corrupt" };

/** Aliases let a small file stand for a huge value. */
function expandsTooFar(root: unknown): boolean {
  let budget = MAX_FILE_BYTES * 2;
  const pending = [root];
  while (pending.length > 0 && budget > 0) {
    const value = pending.pop();
    const inner = typeof value === "object" && value !== null ? Object.values(value) : [];
    budget -= typeof value === "string" ? value.length : inner.length;
    for (const item of inner) pending.push(item);
  }
  return budget <= 0;
}

/** An unquoted fingerprint such as `1234e567` is a number to YAML, so it is read again as written. */
function fingerprintAsWritten(text: string, parsed: JsonObject): unknown {
  if (typeof parsed.fingerprint !== "number") return parsed.fingerprint;
  const plain = load(text, { schema: FAILSAFE_SCHEMA });
  return isJsonObject(plain) ? plain.fingerprint : undefined;
}

/** Throws if the text is not YAML. */
export function parseContext(text: string): Reading {
  const parsed = load(text, { schema: CORE_SCHEMA });
  if (!isJsonObject(parsed)) return CORRUPT;
  const { version } = parsed;
  if (typeof version === "number" && version > SCHEMA_VERSION) return { status: "unsupported", version };
  if (text.includes("*") && expandsTooFar(parsed)) return CORRUPT;
  const { data } = contextSchema.safeParse({ ...parsed, fingerprint: fingerprintAsWritten(text, parsed) });
  return data ? { status: "valid", context: data, text } : CORRUPT;
}

export function readContext(file: string): Reading {
  try {
    const text = readSmallFile(file);
    return text === undefined ? { status: "missing" } : parseContext(text);
  } catch {
    return CORRUPT;
  }
}

/** The contract's wording for a file that cannot be used. */
export function problemWith(reading: Exclude<Reading, { status: "valid" }>, scope: string): string {
  if (reading.status === "unsupported") {
    return `Unsupported schema version ${reading.version} (this tool supports version ${SCHEMA_VERSION}). Upgrade dotcontext to read this file.`;
  }
  if (reading.status === "corrupt") return `Invalid or corrupt .context.yaml at scope "${scope}".`;
  return `No .context.yaml found at scope "${scope}". This scope may be below the min_tokens threshold; use list_contexts to see eligible scopes.`;
}
