import { type Kysely, sql } from "kysely";
import type { RateLimit } from "../../policies/decision.js";
import type { Counters } from "./store.js";
import type { Context, Tables } from "./tables.js";

interface Usage {
  /** The number of the latest charge. */
  readonly latest: number;
  readonly waitMs: number;
}

/**
 * Charges are numbered, so the one that was `calls` charges ago is a single lookup, and there is room once it has left
 * the window. Unlike a fixed window or a bucket, this lets no span of that length hold more than the budget.
 */
async function usageOf(tables: Kysely<Tables>, agent: string, limit: RateLimit): Promise<Usage> {
  const { rule, calls, windowMs } = limit;
  const { rows } = await sql<{ latest: number | null; oldest_at: number | null }>`
    select latest, (
      select at from charges where agent = ${agent} and rule = ${rule} and number = latest - ${calls - 1}
    ) as oldest_at
    from (select max(number) as latest from charges where agent = ${agent} and rule = ${rule}) as newest
  `.execute(tables);
  const oldestAt = rows[0]?.oldest_at ?? -Infinity;
  return { latest: rows[0]?.latest ?? 0, waitMs: calls < 1 ? windowMs : oldestAt + windowMs - Date.now() };
}

export function sqlCounters({ written, synced }: Context): Counters {
  return {
    async charge(agent, limits) {
      if (limits.length === 0) return undefined;
      return written.transaction(`charges:${agent}`, async (tables) => {
        const usages: (RateLimit & Usage)[] = [];
        for (const limit of limits) usages.push({ ...limit, ...(await usageOf(tables, agent, limit)) });
        const longest = usages.reduce((most, usage) => (usage.waitMs > most.waitMs ? usage : most));
        if (longest.waitMs > 0) return { rule: longest.rule, retryAfterS: Math.ceil(longest.waitMs / 1000) };

        const at = Date.now();
        const charges = usages.map(({ rule, latest, windowMs }) => ({
          agent,
          rule,
          number: latest + 1,
          at,
          expires_at: at + windowMs,
        }));
        await tables.insertInto("charges").values(charges).execute();
        return undefined;
      });
    },

    async spendOnce(nonce, expiresAt) {
      const inserted = await synced.tables
        .insertInto("nonces")
        .values({ nonce, expires_at: expiresAt.getTime() })
        .onConflict((conflict) => conflict.doNothing())
        .returning("nonce")
        .execute();
      return inserted.length > 0;
    },
  };
}
