import { randomUUID } from "node:crypto";
import { Batcher } from "./batcher.js";
import type { Context } from "./tables.js";

// A replica whose clock is behind still trusts a token that this one thinks has expired.
const CLOCK_MARGIN_MS = 60_000;

export async function sweep({ written }: Context): Promise<void> {
  const cutoff = Date.now() - CLOCK_MARGIN_MS;
  for (const table of ["approvals", "charges", "nonces", "leases", "presence"] as const) {
    await written.tables.deleteFrom(table).where("expires_at", "<=", cutoff).execute();
  }
}

/** Really writes, since a full disk or a standby server still answers reads. Pings that come together share one. */
export function pinger({ written }: Context): () => Promise<void> {
  const batcher = new Batcher<void, void>(async () => {
    const row = { name: "ping", holder: randomUUID(), expires_at: Date.now() };
    const insert = written.tables.insertInto("leases").values(row);
    await insert.onConflict((conflict) => conflict.column("name").doUpdateSet(row)).execute();
    return [];
  });
  return () => batcher.add();
}
