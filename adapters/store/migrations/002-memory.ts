import { sql } from "kysely";
import type { Migration } from "./migration.js";
import { ROW_NUMBER, textTables } from "./text-tables.js";

// Times are ISO 8601 text in UTC.
const statements = (rowNumber: string): string[] => [
  `create table memory_shelves (
    id ${rowNumber}, project text not null, scope text not null, focus text not null, unique (project, scope, focus))`,
  `create table memory_items (
    seq ${rowNumber}, id text not null unique, shelf integer not null references memory_shelves on delete cascade,
    tier integer not null, label text not null, fingerprint text, superseded_by text,
    created_at text not null, updated_at text not null, fields text not null)`,
  "create index memory_items_by_shelf on memory_items (shelf)",
  "create index memory_items_by_fingerprint on memory_items (fingerprint) where fingerprint is not null",
  // An import does not hold the locks of the projects that it adds to.
  "create unique index memory_entities_once on memory_items (fingerprint) where label = 'EntityFact'",
  "create index memory_items_newest on memory_items (tier, updated_at, seq) where superseded_by is null",
  "create index memory_items_by_label on memory_items (tier, label, updated_at, seq) where superseded_by is null",
  `create table memory_relations (
    seq ${rowNumber}, source integer not null references memory_items on delete cascade,
    target integer not null references memory_items on delete cascade,
    type text not null, properties text not null, unique (source, target, type))`,
  "create index memory_relations_by_target on memory_relations (target)",
];

export const memory: Migration = {
  name: "memory",
  async up(tables, dialect) {
    const text = textTables(dialect, "memory", "memory_items", "tier");
    for (const statement of [...statements(ROW_NUMBER[dialect]), ...text]) await sql.raw(statement).execute(tables);
  },
};
