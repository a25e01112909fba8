import { macOf, type SignedBatch } from "../audit/record.js";
import type { Engine, Query, Run } from "../engine.js";
import { TableChannel } from "./channel.js";
import { Connection } from "./connection.js";
import { prepareFile } from "./files.js";
import { Writer } from "./writer.js";

// Readers of a write-ahead log wait only while it is set up, or recovered after a crash.
const READER_WAIT_MS = 5000;

// Ids go on rising after pruning has emptied the table.
const LAST_ID = "select coalesce((select max(id) from audit), (select sum(length) from audit_chains), 0)";
const INSERT_RECORD = `
  insert into audit (id, chain, seq, at, amends, event, agent, session, tool, decision, body, mac)
  values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`;
const MOVE_HEAD = "update audit_chains set length = ?, head = ? where id = ?";

function appendAudit(connection: Connection, { chain, length, head, records }: SignedBatch): number[] {
  const last = Number(connection.value(LAST_ID));
  connection.run({ sql: MOVE_HEAD, parameters: [length, head, chain] });
  return records.map(({ seq, content, digest }, index) => {
    const id = last + index + 1;
    const { at, amends, event, agent, session, tool, decision, body } = content;
    const parameters = [id, chain, seq, at, amends, event, agent, session, tool, decision, body, macOf(digest, id)];
    connection.run({ sql: INSERT_RECORD, parameters });
    return id;
  });
}

function openReader(file: string): Connection {
  const reader = new Connection(file, READER_WAIT_MS);
  reader.exec("pragma query_only = on");
  return reader;
}

/** Lends the connection for the length of `work`, so that no late query can land in another task's transaction. */
async function lend<Result>(connection: Connection, work: (run: Run) => Promise<Result>): Promise<Result> {
  let lent = true;
  try {
    return await work(async (query) => {
      if (!lent || !connection.inTransaction) throw new Error("The transaction has ended");
      return connection.run(query);
    });
  } finally {
    lent = false;
  }
}

async function snapshot<Result>(file: string, work: (run: Run) => Promise<Result>): Promise<Result> {
  const connection = openReader(file);
  try {
    connection.exec("begin");
    return await lend(connection, work);
  } finally {
    if (connection.inTransaction) connection.exec("rollback");
    connection.close();
  }
}

/** `inspect` may read the store, and refuse it, before anything is written. */
export async function openSqlite(folder: string, inspect: (read: Run) => Promise<unknown>): Promise<Engine> {
  const file = prepareFile(folder);
  // Reads have a connection of their own, so they see only what is committed and wait for no transaction.
  const reader = openReader(file);
  const writer = new Writer(file);
  const channel = new TableChannel(reader, writer);
  const engine: Engine = {
    dialect: "sqlite",
    channel,
    read: async (query) => reader.run(query),
    // Each of our own commits empties the reader's page cache, but not the writer's.
    lookUp: async <Row>(query: Query) => (writer.idleConnection ?? reader).lookUp<Row>(query),
    version: () => writer.version?.current(),
    versionAtHand: () => writer.version?.atHand,
    write: (query, durability) => writer.transaction(durability, (connection) => connection.run(query)),
    transaction: (_lock, durability, work) => writer.transaction(durability, (connection) => lend(connection, work)),
    snapshot: (work) => snapshot(file, work),
    appendAudit: async (batch) => writer.append((connection) => appendAudit(connection, batch)),
    async close() {
      channel.close();
      await writer.close();
      reader.close();
    },
  };
  try {
    await inspect(engine.read);
    await writer.start();
    return engine;
  } catch (error) {
    await engine.close();
    throw error;
  }
}
