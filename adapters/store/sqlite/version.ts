import type { Connection } from "./connection.js";

/** Counts for all the stores in this process, which can change one another's file within a tick. */
let changesSeen = 0;

/** A number that rises whenever the store may have changed, but for this connection's own audit records. */
export class Version {
  #foreign: unknown;
  #hasLooked = false;

  constructor(private readonly connection: Connection) {}

  /** Whatever runs in one tick was caused before it, so one look is current for all of it. */
  get atHand(): number | undefined {
    return this.#hasLooked ? changesSeen : undefined;
  }

  look(): number {
    // SQLite changes this on every commit by another connection.
    const foreign = this.connection.value("pragma data_version");
    if (foreign !== this.#foreign) changesSeen++;
    this.#foreign = foreign;
    this.#hasLooked = true;
    return changesSeen;
  }

  endTick(): void {
    this.#hasLooked = false;
  }

  raise(): void {
    changesSeen++;
  }
}
