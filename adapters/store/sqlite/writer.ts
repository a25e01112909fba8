import { setTimeout as sleep } from "node:timers/promises";
import { type Durability, StoreUnavailableError } from "../engine.js";
import { Connection } from "./connection.js";
import { watchIdentity } from "./files.js";

const LOCK_WAIT_MS = 10_000;
const MAX_PAUSE_MS = 16;

const SETTINGS = `
  pragma foreign_keys = on;
  pragma wal_autocheckpoint = 4000;
  pragma journal_size_limit = ${32 * 2 ** 20};
`;

/** The one connection that writes. Tasks take turns on it, and wait for other processes without blocking the loop. */
export class Writer {
  readonly #file: string;
  readonly #connection: Connection;
  #lastTurn: Promise<unknown> = Promise.resolve();
  #durability: Durability | undefined;
  #isInTransaction = false;
  #checkIdentity: (() => void) | undefined;

  constructor(file: string) {
    this.#file = file;
    this.#connection = new Connection(file, 0);
  }

  /** Apart from the constructor, since it changes the file. */
  async start(): Promise<void> {
    const deadline = performance.now() + LOCK_WAIT_MS;
    await this.#whenFree("pragma journal_mode = wal", deadline);
    await this.#whenFree(`${SETTINGS} select 1 from sqlite_schema limit 1`, deadline);
    this.#checkIdentity = watchIdentity(this.#file);
  }

  /** Undefined during a transaction, whose writes nobody else may see. */
  get idleConnection(): Connection | undefined {
    return this.#isInTransaction ? undefined : this.#connection;
  }

  transaction<Result>(
    durability: Durability,
    work: (connection: Connection) => Result | Promise<Result>,
  ): Promise<Result> {
    const deadline = performance.now() + LOCK_WAIT_MS;
    const turn = this.#lastTurn.then(() => this.#transact(durability, deadline, work));
    this.#lastTurn = turn.catch(() => {});
    return turn;
  }

  async close(): Promise<void> {
    await this.#lastTurn;
    try {
      // The driver closes the file only when its statements are collected, too late to fold the log into it.
      this.#checkIdentity?.();
      if (this.#durability) this.#connection.execUnlessBusy("pragma wal_checkpoint(truncate)");
    } catch {
      // What was committed stays in the log, where the next process finds it.
    }
    this.#connection.close();
  }

  async #transact<Result>(
    durability: Durability,
    deadline: number,
    work: (connection: Connection) => Result | Promise<Result>,
  ): Promise<Result> {
    const connection = this.#connection;
    if (durability !== this.#durability) {
      connection.exec(`pragma synchronous = ${durability === "synced" ? "full" : "normal"}`);
      this.#durability = durability;
    }
    this.#isInTransaction = true;
    try {
      await this.#whenFree("begin immediate", deadline);
      const result = await work(connection);
      this.#checkIdentity?.();
      connection.exec("commit");
      return result;
    } catch (error) {
      if (connection.inTransaction) connection.exec("rollback");
      throw error;
    } finally {
      this.#isInTransaction = false;
    }
  }

  async #whenFree(sql: string, deadline: number): Promise<void> {
    for (let pause = 1; !this.#connection.execUnlessBusy(sql); pause = Math.min(pause * 2, MAX_PAUSE_MS)) {
      if (performance.now() > deadline) {
        throw new StoreUnavailableError(`another process has kept ${this.#file} locked for ${LOCK_WAIT_MS / 1000} s`);
      }
      await sleep(Math.random() * pause);
    }
  }
}
