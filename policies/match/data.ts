import type { Touch } from "../decision.js";
import { compilePathGlobs, isWithin, leadsThrough, matchesPath, type Places, segmentsOf } from "./path-glob.js";
import { compileGlob, foldCase } from "./wildcard.js";

export const PATH_KIND = "path";

/** One glob of a rule's `touching`. */
export interface DataGlob {
  matches(touch: Touch): boolean;
  /** Whether moving or deleting the touched folder would take matching data along. */
  liesBeneath(touch: Touch): boolean;
}

/** The form in which data other than paths is compared. */
export function dataKey(value: string): string {
  return foldCase(value.trim());
}

export function compileDataGlob(kind: string, glob: string, places: Places): DataGlob {
  if (kind !== PATH_KIND) {
    const matches = compileGlob(dataKey(glob));
    return { matches: ({ value }) => matches(dataKey(value)), liesBeneath: () => false };
  }
  const globs = compilePathGlobs(glob, places);
  return {
    matches({ value }) {
      const path = segmentsOf(value, places);
      return globs.some((one) => matchesPath(one, path));
    },
    liesBeneath({ value, folder }) {
      const path = segmentsOf(value, places);
      return globs.some((one) => {
        // What a leading ** alone leads to still matches wherever it is moved.
        const leastSegments = one.start.length === 0 ? 2 : 1;
        return isWithin(one.start, path) || (folder !== false && leadsThrough(one, path, leastSegments));
      });
    },
  };
}
