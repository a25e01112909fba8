import { open } from "node:fs/promises";

const PAUSE_MS = 100;

/**
 * Flushes the write-ahead log to disk soon after a commit, off the main thread. That bounds what a loss of power can
 * take, and spares calls the long flush with which SQLite would otherwise start each checkpoint.
 */
export class Flusher {
  #isDue = false;
  #isScheduled = false;

  /** SQLite holds no lock on this file, so opening and closing it releases none. */
  constructor(private readonly logFile: string) {}

  soon(): void {
    this.#isDue = true;
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setTimeout(() => void this.#flush(), PAUSE_MS).unref();
  }

  async #flush(): Promise<void> {
    this.#isDue = false;
    try {
      const log = await open(this.logFile, "r+");
      try {
        await log.datasync();
      } finally {
        await log.close();
      }
    } catch {
      // The store has been closed, or is failing: then the next commit says so.
    }
    this.#isScheduled = false;
    if (this.#isDue) this.soon();
  }
}
