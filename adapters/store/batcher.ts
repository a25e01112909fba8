const MAX_BATCH = 256;

interface Waiter<Item, Result> {
  readonly item: Item;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Handles together the items of one turn of the event loop, and those that arrive while a batch is under way.
 * An item's batch always starts after the item was added, so a batched read is as current as a lone one.
 */
export class Batcher<Item, Result> {
  readonly #handle: (items: Item[]) => Promise<readonly Result[]>;
  readonly #waiting: Waiter<Item, Result>[] = [];
  #draining: Promise<void> | undefined;

  /** `handle` resolves to one result for each item, in order. */
  constructor(handle: (items: Item[]) => Promise<readonly Result[]>) {
    this.#handle = handle;
  }

  add(item: Item): Promise<Result> {
    this.#draining ??= this.#drain();
    return new Promise((resolve, reject) => this.#waiting.push({ item, resolve, reject }));
  }

  async idle(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    while (this.#waiting.length > 0) {
      const batch = this.#waiting.splice(0, MAX_BATCH);
      try {
        const results = await this.#handle(batch.map((waiter) => waiter.item));
        batch.forEach((waiter, index) => waiter.resolve(results[index] as Result));
      } catch (error) {
        for (const waiter of batch) waiter.reject(error);
        // A backlog would otherwise sit out one timeout for each of its batches.
        for (const waiter of this.#waiting.splice(MAX_BATCH)) waiter.reject(error);
      }
    }
    this.#draining = undefined;
  }
}
