import { ApiError } from "./api.js";

const EVERY_MS = 1500;
/** A gateway that hangs, or a network that drops packets, gives no error of its own for minutes. */
const OVERDUE_MS = 10_000;
const BACKGROUND_MS = 10_000;
/** A slow answer is asked for less often, so that an open console takes at most a tenth of the gateway's time. */
const REST_FACTOR = 9;
const MAX_REST_MS = 60_000;

/**
 * Loads now and again until the signal aborts. A hidden tab loads nothing, unless `inBackground`.
 * @template Data
 * @param {AbortSignal} signal
 * @param {object} job
 * @param {() => Promise<Data>} job.load
 * @param {(data: Data) => void} job.onData
 * @param {(error: unknown) => void} job.onError Also called when an answer is overdue, which is still awaited.
 * @param {boolean} [job.inBackground]
 * @returns {() => void} Loads again at once, and drops the answer that was on its way.
 */
export function poll(signal, { load, onData, onError, inBackground = false }) {
  let latest = 0;
  let timer = 0;

  async function run() {
    const turn = ++latest;
    const isCurrent = () => turn === latest && !signal.aborted;
    const startedAt = performance.now();
    const complain = () => isCurrent() && onError(new ApiError(0, "The gateway has not answered yet."));
    const overdue = setTimeout(complain, OVERDUE_MS);
    try {
      const data = await load();
      if (isCurrent()) onData(data);
    } catch (error) {
      if (isCurrent()) onError(error);
    }
    clearTimeout(overdue);
    if (!isCurrent() || (document.hidden && !inBackground)) return;
    const rest = Math.min(MAX_REST_MS, (performance.now() - startedAt) * REST_FACTOR);
    timer = window.setTimeout(refresh, Math.max(document.hidden ? BACKGROUND_MS : EVERY_MS, rest));
  }

  function refresh() {
    clearTimeout(timer);
    if (!signal.aborted) void run();
  }

  document.addEventListener("visibilitychange", () => document.hidden || refresh(), { signal });
  refresh();
  return refresh;
}
