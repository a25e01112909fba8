import { isDeepStrictEqual } from "node:util";
import { dump } from "js-yaml";
import writeFileAtomic from "write-file-atomic";
import { parseDocument } from "yaml";
import { ScopegateError } from "../../policies/errors.js";
import type { JsonObject } from "../../policies/json.js";
import type { Location } from "./location.js";
import { parseContext, problemWith, readContext } from "./read.js";
import { SCHEMA_VERSION } from "./schema.js";
import { MAX_FILE_BYTES } from "./small-file.js";

const MAINTENANCE = "After changing files in this directory, bring this file up to date with update_context.";

/** The old text with the changes made in it, so that its comments stay. Undefined unless it reads back as `wanted`. */
function edited(text: string, changes: JsonObject, wanted: JsonObject): string | undefined {
  try {
    const document = parseDocument(text);
    for (const [name, value] of Object.entries(changes)) {
      if (value === null) document.delete(name);
      else document.set(name, document.createNode(value));
    }
    const result = document.toString({ lineWidth: 0 });
    const reading = parseContext(result);
    return reading.status === "valid" && isDeepStrictEqual(reading.context, wanted) ? result : undefined;
  } catch {
    // An alias has lost its anchor, or the text holds a character that has to be escaped.
    return undefined;
  }
}

/**
 * Sets the given fields, removes those given as null, and keeps the rest. It is synchronous from read to write, so
 * that two updates cannot lose each other's fields. Returns the time that it stamped.
 */
export function writeContext({ file, scope }: Location, given: JsonObject, fingerprint: string): string {
  const current = readContext(file);
  if (current.status === "unsupported") throw new ScopegateError(problemWith(current, scope));
  const old = current.status === "valid" ? current : undefined;
  if (!old && given.summary === undefined) {
    throw new ScopegateError("There is no valid file to add to yet, so give context.summary.");
  }

  const metadata = { version: SCHEMA_VERSION, last_updated: new Date().toISOString(), fingerprint, scope };
  const changes = { ...given, ...metadata };
  const fields = Object.entries<unknown>({
    ...(old?.context ?? { ...metadata, summary: "", maintenance: MAINTENANCE }),
    ...changes,
  });
  const wanted = Object.fromEntries(fields.filter(([, value]) => value !== null));
  const text = (old && edited(old.text, changes, wanted)) ?? dump(wanted, { lineWidth: -1, noRefs: true });
  if (Buffer.byteLength(text) > MAX_FILE_BYTES)
    throw new ScopegateError("The file would be larger than 1 MiB. Say less.");
  writeFileAtomic.sync(file, text);
  return metadata.last_updated;
}
