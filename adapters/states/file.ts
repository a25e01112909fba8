import { statSync } from "node:fs";
import { resolve } from "node:path";
import picomatch from "picomatch";

function exists(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOTDIR") return false;
    throw error;
  }
}

async function anyMatches(pattern: string, cwd: string): Promise<boolean> {
  const { glob } = await import("tinyglobby");
  const options = { cwd, dot: true, onlyFiles: false, expandDirectories: false, followSymbolicLinks: false };
  return (await glob(pattern, options)).length > 0;
}

/** Makes a check for whether a file or folder matches. A plain path costs one `stat`. */
export function fileDetector(pattern: string): (folder: string) => boolean | Promise<boolean> {
  if (picomatch.scan(pattern).isGlob) return (folder) => anyMatches(pattern, folder);
  // Calls that are judged in one tick all arrived before it, so one look is current for each of them.
  let seen: Map<string, boolean> | undefined;
  return (folder) => {
    if (!seen) process.nextTick(() => (seen = undefined));
    seen ??= new Map();
    const holds = seen.get(folder) ?? exists(resolve(folder, pattern));
    seen.set(folder, holds);
    return holds;
  };
}
