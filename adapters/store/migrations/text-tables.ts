import type { Database } from "../database.js";

// Released migrations are built from these, so they never change either.

/** Never reused, so a number read a moment ago cannot have come to mean another row. */
export const ROW_NUMBER = {
  sqlite: "integer primary key autoincrement",
  postgres: "integer primary key generated always as identity",
};

/** The tables of a `TextIndex` and a `SimilarityIndex` over `owner`. Their rows go when the owner's row does. */
export function textTables(dialect: Database["dialect"], family: string, owner: string, shelfColumn: string): string[] {
  const terms = `${family}_terms`;
  const sketches = `${family}_sketches`;
  const ownerRow = `integer not null references ${owner} (seq) on delete cascade`;
  const sketchColumns = `shelf integer not null, word integer not null, id ${ownerRow}, primary key (shelf, word, id)`;
  const sketchIndex = `create index ${sketches}_by_id on ${sketches} (id)`;
  if (dialect === "sqlite") {
    return [
      // The terms arrive analysed, so the tokenizer only has to split them at spaces.
      `create virtual table ${terms} using fts5(
        shelf, heading, body, tokenize = "ascii tokenchars '+#'", detail = column, columnsize = 0)`,
      `create trigger ${terms}_cleanup after delete on ${owner} begin
        delete from ${terms} where rowid = (1 << 62) - ((old.${shelfColumn} << 32) + old.seq); end`,
      `create table ${sketches} (${sketchColumns}) without rowid`,
      sketchIndex,
    ];
  }
  return [
    `create table ${terms} (
      id ${ownerRow} primary key, shelf integer not null, heading text not null, body text not null,
      terms tsvector not null)`,
    // Every search reads the whole pending list, so it is kept short.
    `create index ${terms}_search on ${terms} using gin (terms) with (gin_pending_list_limit = 128)`,
    `create index ${terms}_by_shelf on ${terms} (shelf, id)`,
    `create table ${sketches} (${sketchColumns})`,
    sketchIndex,
  ];
}
