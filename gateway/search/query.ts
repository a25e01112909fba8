import { termsOf } from "../../adapters/text/terms.js";
import { splitCamelCase } from "./tool-text.js";

const WEB_ADDRESS = /^\W{0,2}https?:\/\//i;
const FILE_PATH = /^\W{0,2}(?:[a-z]:)?[\\/].*\.\w/i;
const ENCODED_DATA = /^[\w+/=]{65,}$/;

/** The operations that most interfaces have, by the verbs that their authors choose between. */
const SAME_OPERATION = [
  "create make generate build",
  "get fetch retrieve read show",
  "search find lookup query",
  "write save store",
  "update edit modify change",
  "delete remove erase",
  "run execute",
].map(termsOf);

/** A tool that takes a path or an address describes it by its kind, never by its value. */
function withKind(word: string): string {
  if (WEB_ADDRESS.test(word)) return word.replace(WEB_ADDRESS, "url ");
  if (FILE_PATH.test(word)) return `file ${word}`;
  return ENCODED_DATA.test(word) ? "" : word;
}

/** A query's terms with their weights. Each repeat adds less than the one before. */
export function weightedTermsOf(query: string): Map<string, number> {
  const counts = new Map<string, number>();
  for (const term of termsOf(splitCamelCase(query.replace(/\S+/g, withKind)))) {
    counts.set(term, (counts.get(term) ?? 0) + 1);
  }
  return new Map([...counts].map(([term, count]) => [term, (2 * count) / (count + 1)]));
}

export function synonymsOf(term: string): string[] {
  return SAME_OPERATION.find((verbs) => verbs.includes(term))?.filter((verb) => verb !== term) ?? [];
}
