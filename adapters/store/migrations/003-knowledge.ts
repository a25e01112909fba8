import { sql } from "kysely";
import type { Migration } from "./migration.js";
import { ROW_NUMBER, textTables } from "./text-tables.js";

export const GLOBAL_DESCRIPTION = "Universal knowledge accessible everywhere";

// Rows refer to each other by number, so a rename changes one row. Times are ISO 8601 text in UTC.
const statements = (rowNumber: string): string[] => [
  `create table knowledge_namespaces (id ${rowNumber}, name text not null unique, description text not null)`,
  `create table knowledge_scopes (
    id ${rowNumber}, namespace_id integer not null references knowledge_namespaces on delete cascade,
    name text not null, description text not null, unique (namespace_id, name))`,
  `create table knowledge_parents (
    seq ${rowNumber}, scope_id integer not null references knowledge_scopes on delete cascade,
    parent_id integer not null references knowledge_scopes on delete cascade, unique (scope_id, parent_id))`,
  "create index knowledge_parents_by_parent on knowledge_parents (parent_id)",
  `create table knowledge_entries (
    seq ${rowNumber}, id text not null unique, scope_id integer not null references knowledge_scopes on delete cascade,
    task_size text, created_at text not null, updated_at text not null, context text not null, content text not null)`,
  "create index knowledge_entries_by_scope on knowledge_entries (scope_id)",
  `create table knowledge_suppressions (
    seq ${rowNumber}, loser integer not null references knowledge_entries on delete cascade,
    winner integer not null references knowledge_entries on delete cascade,
    at text not null, agent text not null, unique (loser, winner))`,
  "create index knowledge_suppressions_by_winner on knowledge_suppressions (winner)",
  `insert into knowledge_namespaces (name, description) values ('global', '${GLOBAL_DESCRIPTION}')`,
  `insert into knowledge_scopes (namespace_id, name, description)
    select id, 'default', description from knowledge_namespaces`,
];

export const knowledge: Migration = {
  name: "knowledge",
  async up(tables, dialect) {
    const text = textTables(dialect, "knowledge", "knowledge_entries", "scope_id");
    for (const statement of [...statements(ROW_NUMBER[dialect]), ...text]) await sql.raw(statement).execute(tables);
  },
};
