import type { ToolDefinition } from "../../adapters/source.js";
import { indexTermsOf } from "../../adapters/text/terms.js";
import { splitCamelCase, textOf } from "./tool-text.js";

const FIELDS = ["name", "description", "parameters"] as const;
/** The fewest letters that two terms must share to be taken for relatives. */
const SHARED_LETTERS = 4;
const LETTERS = /^[a-z]+$/;

export type PerField = Record<(typeof FIELDS)[number], number>;

/** How often a term is in each field of the tool at one place in the list. */
export interface Posting extends PerField {
  readonly place: number;
}

export interface IndexedTool {
  readonly lengths: PerField;
  readonly terms: ReadonlyMap<string, Posting>;
}

function indexTool(tool: ToolDefinition, place: number): IndexedTool {
  const text = textOf(tool);
  const lengths = { name: 0, description: 0, parameters: 0 };
  const terms = new Map<string, Posting>();
  for (const field of FIELDS) {
    for (const term of indexTermsOf(splitCamelCase(text[field]))) {
      const posting = terms.get(term) ?? { place, name: 0, description: 0, parameters: 0 };
      terms.set(term, posting);
      posting[field]++;
      lengths[field]++;
    }
  }
  return { lengths, terms };
}

function append<Item>(lists: Map<string, Item[]>, key: string, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

/** Which tools hold which terms. It keeps no statistics, because those depend on who is asking. */
export class KeywordIndex {
  readonly tools: readonly IndexedTool[];
  readonly #postings = new Map<string, Posting[]>();
  /** Terms by each run of SHARED_LETTERS letters in them. */
  readonly #termsByPiece = new Map<string, string[]>();

  constructor(tools: readonly ToolDefinition[]) {
    this.tools = tools.map(indexTool);
    for (const { terms } of this.tools) {
      for (const [term, posting] of terms) append(this.#postings, term, posting);
    }
    for (const term of this.#postings.keys()) {
      if (!LETTERS.test(term)) continue;
      for (let end = SHARED_LETTERS; end <= term.length; end++) {
        append(this.#termsByPiece, term.slice(end - SHARED_LETTERS, end), term);
      }
    }
  }

  postingsOf(term: string): readonly Posting[] {
    return this.#postings.get(term) ?? [];
  }

  /** The postings of terms that extend or shorten this one (`repo`, `repository`), and of names that run it in. */
  relativesOf(term: string): (readonly Posting[])[] {
    const relatives: (readonly Posting[])[] = [];
    for (const other of this.#termsByPiece.get(term.slice(0, SHARED_LETTERS)) ?? []) {
      if (other === term) continue;
      if (other.startsWith(term) || term.startsWith(other)) relatives.push(this.postingsOf(other));
      else if (other.includes(term)) relatives.push(this.postingsOf(other).filter(({ name }) => name > 0));
    }
    return relatives;
  }
}
