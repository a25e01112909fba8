import { median } from "../report.mjs";
import { connectMany, drive } from "./driver.mjs";

const ROUNDS = 5;
const SECONDS = 2;

/** Warms every target up, then takes turns, so that a noisy moment hits all alike. Gives medians over the rounds. */
export async function compare(targets) {
  const runs = [];
  for (const target of targets) {
    const clients = await connectMany(16, target);
    await drive(clients, { seconds: SECONDS * 2 });
    runs.push({ clients, latencies: [], rates: [] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { clients, latencies, rates } of runs) {
      latencies.push(median((await drive(clients.slice(0, 1), { seconds: SECONDS / 2 })).times));
      rates.push((await drive(clients, { seconds: SECONDS })).perSecond);
    }
  }
  return runs.map(({ latencies, rates }) => ({ latencyMs: median(latencies), perSecond: median(rates) }));
}
