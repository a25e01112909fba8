import { setTimeout as sleep } from "node:timers/promises";
import type { Gateway } from "../../gateway.js";

const SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;
/** Just short of the 30 s after which process managers usually kill. */
const DRAIN_MS = 25_000;
/** `npm` passes on a signal that the terminal has also sent, so the two count as one. */
const SAME_SIGNAL_MS = 200;

/** Takes the stop signals over, so that the process ends its children before it ends. */
export class Lifetime {
  readonly stopped: Promise<void>;
  readonly #hurried: Promise<void>;

  constructor() {
    this.stopped = nextSignal();
    this.#hurried = this.stopped.then(() => sleep(SAME_SIGNAL_MS, undefined, { ref: false })).then(nextSignal);
  }

  /** Waits for the calls in flight, until time is up or a second signal comes. */
  async drain(gateway: Gateway): Promise<void> {
    gateway.log.info({}, "shutting down");
    await Promise.race([gateway.drain(), this.#hurried, sleep(DRAIN_MS, undefined, { ref: false })]);
  }
}

function nextSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of SIGNALS) process.on(signal, () => resolve());
  });
}
