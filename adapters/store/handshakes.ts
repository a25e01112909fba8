import type { JsonObject } from "../../policies/json.js";
import { Batcher } from "./batcher.js";
import { expiryCutoff, isDueForTouch, removeIdle, touch } from "./idleness.js";
import { lookUpByIds } from "./lookup.js";
import type { Handshake, Handshakes } from "./store.js";
import type { Context, Tables } from "./tables.js";

type Row = Tables["handshakes"];

const findSql = (ids: string): string =>
  `select id, agent, last_seen_at, settings from handshakes where id in (${ids})`;

export class SqlHandshakes implements Handshakes {
  readonly #context: Context;
  readonly #finder: Batcher<string, Row | undefined>;

  constructor(context: Context) {
    this.#context = context;
    const lookUp = lookUpByIds<Row>(context.engine, findSql);
    this.#finder = new Batcher(async (ids) => {
      const rows = new Map((await lookUp(ids)).map((row) => [row.id, row]));
      return ids.map((id) => rows.get(id));
    });
  }

  create({ id, agent, settings }: Handshake, max: number): Promise<boolean> {
    return this.#context.written.transaction("handshakes", async (tables) => {
      const all = tables.selectFrom("handshakes").select((query) => query.fn.countAll<number>().as("count"));
      if ((await all.executeTakeFirstOrThrow()).count >= max) return false;
      const row = { id, agent, last_seen_at: Date.now(), settings: JSON.stringify(settings) };
      await tables.insertInto("handshakes").values(row).execute();
      return true;
    });
  }

  async use(id: string, idleMs: number): Promise<Handshake | undefined> {
    const row = await this.#finder.add(id);
    if (!row || row.last_seen_at <= expiryCutoff(idleMs)) return undefined;
    if (isDueForTouch(row.last_seen_at, idleMs)) {
      row.last_seen_at = Date.now();
      await touch(this.#context, "handshakes", id);
    }
    return { id, agent: row.agent, settings: JSON.parse(row.settings) };
  }

  async saveSettings(id: string, settings: JsonObject): Promise<void> {
    const update = this.#context.written.tables.updateTable("handshakes").set({ settings: JSON.stringify(settings) });
    await update.where("id", "=", id).execute();
    await this.#context.events.publish({ type: "handshake", id });
  }

  async remove(id: string): Promise<void> {
    await this.#context.written.tables.deleteFrom("handshakes").where("id", "=", id).execute();
    await this.#context.events.publish({ type: "handshake", id });
  }

  expire(idleMs: number): Promise<string[]> {
    return removeIdle(this.#context, "handshakes", idleMs);
  }
}
