import { readFileSync } from "node:fs";
import { decodeText } from "../../policies/decode.js";
import { messageOf, ScopegateError } from "../../policies/errors.js";

/** However an editor encoded it. */
export function readText(file: string): string {
  try {
    return decodeText(readFileSync(file));
  } catch (error) {
    const isAbsent = (error as NodeJS.ErrnoException).code === "ENOENT";
    throw new ScopegateError(`Cannot read ${file}: ${isAbsent ? "there is no such file" : messageOf(error)}`);
  }
}
