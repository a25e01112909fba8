import { type RawBuilder, sql } from "kysely";
import type { Connection } from "./stored.js";
import { indexTermsOf } from "./terms.js";

/** Text to be found. A search names the shelves that it may read, and costs nothing for the others. */
export interface Document {
  readonly id: number;
  readonly shelf: number;
  readonly heading: string;
  readonly body: string;
}

/** Matches a document that has all of these terms. */
export interface Clause {
  readonly terms: readonly string[];
  readonly inHeading?: boolean;
}

export interface Selection {
  readonly shelves: readonly number[];
  /** A further condition on the document with this id. */
  readonly where: (id: RawBuilder<number>) => RawBuilder<unknown>;
}

export interface Page extends Selection {
  readonly clauses: readonly Clause[];
  readonly beforeId: number;
  readonly size: number;
}

const MOST_REPEATS = 3;
// A tsvector holds 1 MB, with a few bytes of overhead for each term.
const FIELD_BYTES = 450_000;
const TERM_OVERHEAD = 4;

function storedTerms(text: string): string {
  const counts = new Map<string, number>();
  const kept: string[] = [];
  let bytes = 0;
  for (const term of indexTermsOf(text)) {
    const count = counts.get(term) ?? 0;
    if (count === 0) bytes += Buffer.byteLength(term) + TERM_OVERHEAD;
    if (bytes > FIELD_BYTES) break;
    if (count < MOST_REPEATS) kept.push(term);
    counts.set(term, count + 1);
  }
  return kept.join(" ");
}

// No term starts with `#` or holds a quote or backslash, so terms need no escaping and cannot pass for a shelf.
function shelfTerm(shelf: number): string {
  return `#${shelf}`;
}

function tsvector({ shelf, heading, body }: Document): string {
  const weighted = (terms: string, weight: string): string[] =>
    terms === "" ? [] : terms.split(" ").map((term) => `'${term}':${weight}`);
  return [`'${shelfTerm(shelf)}'`, ...weighted(heading, "1A"), ...weighted(body, "2B")].join(" ");
}

const SYNTAX = {
  sqlite: {
    and: " AND ",
    or: " OR ",
    term: (term: string) => `"${term}"`,
    heading: (term: string) => `heading:"${term}"`,
  },
  postgres: { and: " & ", or: " | ", term: (term: string) => `'${term}'`, heading: (term: string) => `'${term}':A` },
};

function queryText(dialect: Connection["dialect"], { shelves, clauses }: Page): string {
  const { and, or, term, heading } = SYNTAX[dialect];
  const onShelves = shelves.map((shelf) => term(shelfTerm(shelf)));
  const matching = clauses.map(({ terms, inHeading }) => `(${terms.map(inHeading ? heading : term).join(and)})`);
  return `(${onShelves.join(or)})${and}(${matching.join(or)})`;
}

/** A full-text table: FTS5 in SQLite, a weighted `tsvector` in PostgreSQL. Both hold terms that were analysed here. */
export class TextIndex {
  readonly #table: RawBuilder<unknown>;

  constructor(table: string) {
    this.#table = sql.table(table);
  }

  async add<Tables>({ dialect, tables }: Connection<Tables>, document: Document): Promise<void> {
    const analysed = { ...document, heading: storedTerms(document.heading), body: storedTerms(document.body) };
    const { id, shelf, heading, body } = analysed;
    const insert =
      dialect === "sqlite"
        ? sql`(rowid, shelf, heading, body) values (${id}, ${shelfTerm(shelf)}, ${heading}, ${body})`
        : sql`(id, shelf, heading, body, terms) values (${id}, ${shelf}, ${heading}, ${body}, ${tsvector(analysed)}::tsvector)`;
    await sql`insert into ${this.#table} ${insert}`.execute(tables);
  }

  async remove<Tables>({ dialect, tables }: Connection<Tables>, id: number): Promise<void> {
    await sql`delete from ${this.#table} where ${sql.ref(dialect === "sqlite" ? "rowid" : "id")} = ${id}`.execute(
      tables,
    );
  }

  /** The newest documents that match any clause, each field as its terms with spaces between. */
  async find<Tables>({ dialect, tables }: Connection<Tables>, page: Page): Promise<Document[]> {
    const text = queryText(dialect, page);
    const query = dialect === "sqlite" ? this.#findInSqlite(text, page) : this.#findInPostgres(text, page);
    return (await query.execute(tables)).rows;
  }

  #findInSqlite(text: string, { where, beforeId, size }: Page): RawBuilder<Document> {
    return sql`
      select rowid as id, cast(substr(shelf, 2) as integer) as shelf, heading, body
      from ${this.#table}(${text}) as found
      where rowid < ${beforeId} and ${where(sql.ref("found.rowid"))}
      order by rowid desc limit ${size}`;
  }

  #findInPostgres(text: string, { where, beforeId, size }: Page): RawBuilder<Document> {
    // Materialised, or the planner may walk the whole table in id order instead of using the GIN index.
    return sql`
      with found as materialized (select id from ${this.#table} where terms @@ ${text}::tsquery)
      select id, shelf, heading, body from ${this.#table}
      where id = any(array(
        select id from (select id from found where id < ${beforeId}::bigint order by id desc offset 0) as newest
        where ${where(sql.ref("newest.id"))} order by id desc limit ${size}
      ))
      order by id desc`;
  }
}
