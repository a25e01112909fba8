import type { ToolDefinition } from "../../adapters/source.js";
import { indexTermsOf, termsOf } from "../../adapters/text/terms.js";
import { splitCamelCase, textOf } from "./tool-text.js";

const SATURATION = 1.2;
const LENGTH_PENALTY = 0.75;
const FIELD_WEIGHTS = { name: 2, description: 1, parameters: 0.3 } as const;

/** BM25 over a list of tools. */
export class KeywordIndex {
  readonly #postings = new Map<string, { tool: number; count: number }[]>();
  readonly #lengths: number[];

  constructor(tools: readonly ToolDefinition[]) {
    this.#lengths = tools.map((definition, tool) => {
      const text = textOf(definition);
      const counts = new Map<string, number>();
      let length = 0;
      for (const field of ["name", "description", "parameters"] as const) {
        for (const term of indexTermsOf(splitCamelCase(text[field]))) {
          counts.set(term, (counts.get(term) ?? 0) + FIELD_WEIGHTS[field]);
          length += FIELD_WEIGHTS[field];
        }
      }
      for (const [term, count] of counts) {
        const postings = this.#postings.get(term) ?? [];
        postings.push({ tool, count });
        this.#postings.set(term, postings);
      }
      return length;
    });
  }

  /** The places of the usable tools that match, best first. */
  rank(query: string, usable: readonly number[]): number[] {
    const isUsable = new Set(usable);
    const average = usable.reduce((sum, tool) => sum + (this.#lengths[tool] ?? 0), 0) / usable.length;
    const scores = new Map<number, number>();
    for (const term of new Set(termsOf(splitCamelCase(query)))) {
      const postings = (this.#postings.get(term) ?? []).filter(({ tool }) => isUsable.has(tool));
      const rarity = Math.log(1 + (usable.length - postings.length + 0.5) / (postings.length + 0.5));
      for (const { tool, count } of postings) {
        const norm = 1 - LENGTH_PENALTY + (LENGTH_PENALTY * (this.#lengths[tool] ?? 0)) / average;
        scores.set(tool, (scores.get(tool) ?? 0) + (rarity * count) / (count + SATURATION * norm));
      }
    }
    return [...scores].sort((a, b) => b[1] - a[1] || a[0] - b[0]).map(([tool]) => tool);
  }
}
