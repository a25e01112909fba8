import { type Candidate, rank, toCandidate } from "./rank.js";
import type { Connection } from "./stored.js";
import { termsOf } from "./terms.js";
import type { Clause, Selection, TextIndex } from "./text-index.js";

export interface Search extends Selection {
  readonly queries: readonly string[];
  /** What a match in the body is worth, against 1 for a match in the heading. */
  readonly bodyWeight: number;
  readonly limit: number;
}

const PAGE_SIZE = 500;
const MOST_PAGES = 20;
/** How many documents one clause may put forward once the first page is full. */
const QUOTA = 100;
const LONGEST_QUERY_WITH_VARIANTS = 8;

/** The whole query, and the query with each one of its terms missing. */
function conjunctionsOf(terms: readonly string[]): Clause[] {
  const variants = terms.length <= LONGEST_QUERY_WITH_VARIANTS ? terms.map((_, at) => terms.toSpliced(at, 1)) : [];
  return [terms, ...variants].filter((some) => some.length > 1).map((some) => ({ terms: some }));
}

function hasRoom({ terms, inHeading }: Clause, candidates: readonly Candidate[]): boolean {
  const matches = ({ heading, body }: Candidate): boolean =>
    terms.every((term) => heading.has(term) || (!inHeading && body.has(term)));
  return candidates.filter(matches).length < QUOTA;
}

/**
 * What is still worth fetching. A rare term brings in every document that has it. A common one stops at its quota,
 * and from then on brings in only documents that have it in the heading, or together with the rest of a query.
 */
function openClauses(queries: readonly string[][], candidates: readonly Candidate[]): Clause[] {
  const terms = [...new Set(queries.flat())];
  const common = new Set(terms.filter((term) => !hasRoom({ terms: [term] }, candidates)));
  const narrower = [
    ...[...common].map((term) => ({ terms: [term], inHeading: true })),
    ...queries.flatMap(conjunctionsOf).filter((clause) => clause.terms.every((term) => common.has(term))),
  ];
  const rare = terms.filter((term) => !common.has(term)).map((term) => ({ terms: [term] }));
  return [...rare, ...narrower.filter((clause) => hasRoom(clause, candidates))];
}

/** The ids of the best matches for any of the queries, best first. Ties go to the earlier shelf, then the newer. */
export async function search<Tables>(
  connection: Connection<Tables>,
  index: TextIndex,
  request: Search,
): Promise<number[]> {
  const { shelves, where, bodyWeight, limit } = request;
  const queries = request.queries.map((query) => [...new Set(termsOf(query))]).filter((terms) => terms.length > 0);
  const wanted = new Set(queries.flat());
  const candidates: Candidate[] = [];
  for (let pages = 0; pages < MOST_PAGES && shelves.length > 0; pages++) {
    const clauses = openClauses(queries, candidates);
    if (clauses.length === 0) break;
    const beforeId = candidates.at(-1)?.id ?? Number.MAX_SAFE_INTEGER;
    const page = await index.find(connection, { shelves, where, clauses, beforeId, size: PAGE_SIZE });
    candidates.push(...page.map((document) => toCandidate(document, wanted)));
    if (page.length < PAGE_SIZE) break;
  }
  return rank(candidates, { queries, shelves, bodyWeight, sample: candidates.slice(0, PAGE_SIZE) }).slice(0, limit);
}
