import { hash } from "node:crypto";
import type { Log } from "../../log.js";
import type { Engine, Query, Run } from "../engine.js";
import { decodeText } from "../text.js";
import { appendAuditQuery } from "./append-audit.js";
import { CHANNEL, Listener } from "./listener.js";
import { Pool } from "./pool.js";
import { PROMPT_MS, Server, sever } from "./server.js";

// Handshakes, sessions and audit records are each batched, with one batch under way at a time.
const CALL_CONNECTIONS = 3;
const OTHER_CONNECTIONS = 6;
const PATIENCE_MS = 60_000;
const MAX_NOTIFICATION_BYTES = 7900;

/** The timeout frees the lock of a replica that vanished without closing its connection. */
function beginLocked(lock: string): string {
  const key = Number.parseInt(hash("sha256", `scopegate:${lock}`).slice(0, 13), 16);
  return `
    begin isolation level read committed;
    set local idle_in_transaction_session_timeout = '15s';
    select pg_advisory_xact_lock(${key})`;
}

class Connections {
  readonly #server: Server;
  readonly #forCalls: Pool;
  readonly #forOthers: Pool;
  readonly #statementNames = new Map<string, string>();

  constructor(server: Server) {
    this.#server = server;
    this.#forCalls = new Pool(server, CALL_CONNECTIONS);
    this.#forOthers = new Pool(server, OTHER_CONNECTIONS);
  }

  readonly run: Run = (query) => this.#forOthers.use((client) => this.#server.ask(client, query, PATIENCE_MS));

  async runPrepared<Row>(query: Query): Promise<Row[]> {
    const name = this.#statementNames.get(query.sql) ?? `scopegate_${this.#statementNames.size}`;
    this.#statementNames.set(query.sql, name);
    return (await this.#forCalls.use((client) => this.#server.ask<Row>(client, query, PROMPT_MS, name))).rows;
  }

  transaction<Result>(begin: string, work: (run: Run) => Promise<Result>): Promise<Result> {
    return this.#forOthers.use(async (client) => {
      const command = (sql: string): Promise<unknown> => this.#server.ask(client, { sql, parameters: [] }, PATIENCE_MS);
      let open = true;
      let failure: unknown;
      const run: Run = async <Row>(query: Query) => {
        if (!open) throw new Error("The transaction has ended");
        return this.#server.ask<Row>(client, query, PATIENCE_MS).catch((error: unknown) => {
          failure ??= error;
          throw error;
        });
      };
      try {
        await command(begin);
        const result = await work(run).finally(() => (open = false));
        // After a failed statement PostgreSQL answers a commit by rolling back, with no error.
        if (failure) throw failure;
        await command("commit");
        return result;
      } catch (error) {
        await command("rollback").catch(() => sever(client, "it could not roll back"));
        throw error;
      }
    });
  }

  severAll(reason: string): void {
    this.#forCalls.severAll(reason);
    this.#forOthers.severAll(reason);
  }

  async close(): Promise<void> {
    await Promise.all([this.#forCalls.close(), this.#forOthers.close()]);
  }
}

export async function openPostgres(url: string, log: Log): Promise<Engine> {
  const server = new Server(url);
  const connections = new Connections(server);
  const listener = new Listener(server, log, (reason) => connections.severAll(reason));
  await listener.start();
  return {
    dialect: "postgres",
    channel: {
      async send(message) {
        // An empty notification tells the others that they missed something.
        const payload = Buffer.byteLength(message) > MAX_NOTIFICATION_BYTES ? "" : message;
        await connections.run({ sql: "select pg_notify($1, $2)", parameters: [CHANNEL, payload] });
      },
      listen(receive) {
        listener.receive = (message) => receive(message && decodeText(message));
      },
    },
    read: connections.run,
    lookUp: (query) => connections.runPrepared(query),
    write: connections.run,
    transaction: (lock, _durability, work) => connections.transaction(beginLocked(lock), work),
    snapshot: (work) => connections.transaction("begin isolation level repeatable read read only", work),
    async appendAudit(batch) {
      const rows = await connections.runPrepared<{ id: number }>(appendAuditQuery(batch));
      return rows.map((row) => row.id);
    },
    async close() {
      await connections.close();
      await listener.close();
    },
  };
}
