import { sql } from "kysely";
import type { Migration } from "./migration.js";

// Times are milliseconds since 1970.
const SHARED = [
  `create table sessions (
    id text primary key, agent text not null, created_at bigint not null, last_seen_at bigint not null,
    state text not null)`,
  "create table global_states (name text primary key)",
  "create table remembered_nodes (agent text not null, node text not null, primary key (agent, node))",
  `create table handshakes (
    id text primary key, agent text not null, last_seen_at bigint not null, settings text not null)`,
  `create table approvals (
    id text primary key, binding text not null unique, agent text not null, session text not null, tool text not null,
    args text not null, rule text not null, reason text not null, status text not null,
    requested_at bigint not null, expires_at bigint not null, decided_by text)`,
  `create table charges (
    agent text not null, rule text not null, number bigint not null, at bigint not null, expires_at bigint not null,
    primary key (agent, rule, number))`,
  "create table nonces (nonce text primary key, expires_at bigint not null)",
  "create table credentials (name text primary key, sealed text not null)",
  "create table leases (name text primary key, holder text not null, expires_at bigint not null)",
  "create table presence (instance text primary key, report text not null, expires_at bigint not null)",
  `create table audit_chains (
    id integer primary key, key_id text not null, pruned bigint not null, pruned_before bigint, anchor text not null,
    mac text not null, length bigint not null, head text not null)`,
];

const auditTable = (idType: string): string[] => [
  `create table audit (
    id ${idType} primary key, chain integer not null, seq bigint not null, at bigint not null, amends bigint,
    event text, agent text, session text, tool text, decision text, body text not null, mac text not null)`,
  // Each record goes into one of the two, at its end.
  "create index audit_by_time on audit (at) where amends is null",
  "create index audit_amendments on audit (amends) where amends is not null",
];

const OWN = {
  sqlite: [
    ...auditTable("integer"),
    // So that no id is given twice, whichever records were pruned.
    "create table audit_highest_removed (id integer not null)",
    "insert into audit_highest_removed values (0)",
    `create trigger audit_removed after delete on audit
      begin update audit_highest_removed set id = old.id where id < old.id; end`,
    "create table messages (id integer primary key, body text not null)",
  ],
  postgres: [...auditTable("bigint"), "create sequence audit_ids owned by audit.id"],
};

export const core: Migration = {
  name: "core",
  async up(tables, dialect) {
    for (const statement of [...SHARED, ...OWN[dialect]]) await sql.raw(statement).execute(tables);
  },
};
