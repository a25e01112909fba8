import fc from "fast-check";
import { sql } from "kysely";
import { expect, it } from "vitest";
import { openStore } from "../../../adapters/store/open.js";
import { describeStores, TEST_KEYS } from "../../support/stores.js";

describeStores("the database", (open) => {
  async function withNotes() {
    const store = await open();
    const tables = store.database.tables<any>();
    await sql`create table notes (id integer primary key, body text)`.execute(tables);
    return { store, tables, all: () => tables.selectFrom("notes").selectAll().orderBy("id").execute() };
  }

  it("returns any text exactly, and finds it again", async () => {
    const { tables } = await withNotes();
    const unit = fc.constantFrom("\0", "\ufdd0", "\ud83d", "\ude00", "0000", "fdd0", "d800", "é", "'", "\\", "\uffff");
    const texts = new Set(fc.sample(fc.string({ unit }), { seed: 1, numRuns: 100 }));
    const rows = [...texts].map((body, id) => ({ id, body }));
    await tables.insertInto("notes").values(rows).execute();
    for (const row of rows) {
      expect(await tables.selectFrom("notes").selectAll().where("body", "=", row.body).execute()).toEqual([row]);
    }
  });

  it("undoes a failed transaction, but not the plain write made meanwhile, and shows nobody its rows", async () => {
    const { store, tables, all } = await withNotes();
    let plainWrite: Promise<unknown>, seen;
    const failed = store.database.transaction("notes", async (inside: any) => {
      await inside.insertInto("notes").values({ id: 1, body: "undone" }).execute();
      seen = await all();
      plainWrite = tables.insertInto("notes").values({ id: 2, body: "kept" }).execute();
      await inside.selectFrom("notes").selectAll().execute();
      throw new Error("changed my mind");
    });
    await expect(failed).rejects.toThrow("changed my mind");
    await plainWrite;
    expect(seen).toEqual([]);
    expect(await all()).toEqual([{ id: 2, body: "kept" }]);
  });

  it("runs transactions with the same lock one at a time, across connections", async () => {
    const { store, tables, all } = await withNotes();
    const stores = [store, await open(store)];
    await tables.insertInto("notes").values({ id: 1, body: "" }).execute();
    const lengthen = async (inside) => {
      const { body } = await inside.selectFrom("notes").select("body").executeTakeFirst();
      await inside
        .updateTable("notes")
        .set({ body: `${body}x` })
        .execute();
    };
    await Promise.all(Array.from({ length: 20 }, (_, n) => stores[n % 2].database.transaction("notes", lengthen)));
    expect(await all()).toEqual([{ id: 1, body: "x".repeat(20) }]);
  });

  it("refuses a query that comes after its transaction", async () => {
    const { store } = await withNotes();
    const { escaped } = await store.database.transaction("notes", async (inside: any) => ({ escaped: inside }));
    await expect(escaped.insertInto("notes").values({ id: 1 }).execute()).rejects.toThrow("The transaction has ended");
  });

  it("goes on after a statement fails", async () => {
    const { tables, all } = await withNotes();
    const insert = (id) => tables.insertInto("notes").values({ id }).execute();
    await insert(1);
    await expect(insert(1)).rejects.toThrow(/unique/i);
    await insert(2);
    expect((await all()).map((row) => row.id)).toEqual([1, 2]);
  });

  it("refuses a store from a newer version", async () => {
    const store = await open();
    await sql`insert into scopegate_migrations values (999, 'future', 0)`.execute(store.database.tables());
    await expect(openStore({ location: open.locationOf(store), keys: TEST_KEYS })).rejects.toThrow(
      /made by a newer Scopegate: its schema is at version 999/,
    );
  });

  it("commits the records on their way when it is closed, and then refuses work", async () => {
    const store = await open();
    const appended = store.audit.append({ event: "call" });
    await store.close();
    expect(await (await open(store)).audit.get(await appended)).toMatchObject({ event: "call" });
    await expect(store.ping()).rejects.toThrow("The store is unavailable");
    await expect(store.sessions.get("s")).rejects.toThrow("The store is unavailable");
  });
});
