import { expect } from "vitest";
import { call, jsonOf } from "./clients.js";

const REQUESTS = {
  proxied: (mark) => ["app__echo", { mark }],
  memory: (mark) => ["save_session", { project_id: "load", session: { objective: mark } }],
  knowledge: (mark) => ["write_knowledge", { scope: "global:default", content: mark, context: mark }],
};

/** Proxied calls, memory writes and knowledge writes without a pause, each with a mark of its own. */
export class Traffic {
  acknowledged = { proxied: [], memory: [], knowledge: [] };
  /** `{ mark, error, reason }` for each refusal, and `{ mark, reason }` for each call that got no result. */
  failed = [];
  #sent = 0;

  /** Keeps one call of each kind in flight on each client until `work` has ended. */
  async during(clients, work) {
    const stop = new AbortController();
    const workers = clients.flatMap((client) =>
      Object.keys(REQUESTS).map((kind) => this.#repeat(client, kind, stop.signal)),
    );
    try {
      await work();
    } finally {
      stop.abort();
      await Promise.all(workers);
    }
  }

  /** Waits until calls of every kind have succeeded again. */
  async progress() {
    const lists = Object.values(this.acknowledged);
    const before = lists.map((marks) => marks.length);
    await expect.poll(() => lists.every((marks, index) => marks.length > before[index] + 2)).toBe(true);
  }

  async #repeat(client, kind, stopped) {
    while (!stopped.aborted) {
      const mark = `mark-${this.#sent++}.`;
      const [name, args] = REQUESTS[kind](mark);
      try {
        const result = await call(client, name, args);
        if (result.isError) this.failed.push({ mark, ...jsonOf(result) });
        else this.acknowledged[kind].push(mark);
      } catch (error) {
        this.failed.push({ mark, reason: String(error) });
      }
    }
  }
}

export function marksIn(text) {
  return new Set(text.match(/mark-\d+\./g));
}
