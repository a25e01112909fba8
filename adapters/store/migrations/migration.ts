import type { Kysely } from "kysely";
import type { Database } from "../database.js";

/** One step of the schema. It runs in a transaction, and never changes once it is released. */
export interface Migration {
  readonly name: string;
  up(tables: Kysely<unknown>, dialect: Database["dialect"]): Promise<void>;
}
