import type { Span } from "./spans.js";
import { SHORTEST_SECRET, spellingsOf } from "./spellings.js";

const MAX_LEARNED = 1000;

// Each character moves the hash on by this many bits, so it depends on the last SHORTEST_SECRET of them alone.
const HASH_SHIFT = 2;
const HASH_SIZE = 1 << (HASH_SHIFT * SHORTEST_SECRET);

function roll(hash: number, code: number): number {
  return ((hash << HASH_SHIFT) ^ Math.imul(code, 40_503)) & (HASH_SIZE - 1);
}

/** Tokens of one issuer all start alike, so it is the end that tells them apart. */
function hashOfEnd(spelling: string): number {
  let hash = 0;
  for (let at = spelling.length - SHORTEST_SECRET; at < spelling.length; at++) {
    hash = roll(hash, spelling.charCodeAt(at));
  }
  return hash;
}

/** Finds any number of exact secrets in one pass, by a rolling hash of their last characters. */
export class KnownSecrets {
  readonly #byHash = new Map<number, string[]>();
  /** Which hashes are in the map. Looking here first is several times faster. */
  readonly #present = new Uint8Array(HASH_SIZE);
  readonly #learned = new Set<string>();

  constructor(secrets: readonly string[]) {
    for (const secret of new Set(secrets)) this.#add(secret);
  }

  /** Beyond a bound, the secret that was learned longest ago is forgotten. */
  learn(secret: string): void {
    if (!this.#learned.delete(secret)) this.#add(secret);
    this.#learned.add(secret);
    if (this.#learned.size <= MAX_LEARNED) return;
    const [oldest = secret] = this.#learned;
    this.#learned.delete(oldest);
    this.#remove(oldest);
  }

  collect(text: string, spans: Span[]): void {
    const present = this.#present;
    let hash = 0;
    for (let end = 1; end <= text.length; end++) {
      hash = roll(hash, text.charCodeAt(end - 1));
      if (present[hash] === 0) continue;
      for (const spelling of this.#byHash.get(hash) ?? []) {
        if (text.endsWith(spelling, end)) spans.push({ start: end - spelling.length, end });
      }
    }
  }

  #add(secret: string): void {
    for (const spelling of spellingsOf(secret)) {
      const hash = hashOfEnd(spelling);
      this.#byHash.set(hash, [...(this.#byHash.get(hash) ?? []), spelling]);
      this.#present[hash] = 1;
    }
  }

  /** Takes out one copy of each spelling, since another secret may have added the same. */
  #remove(secret: string): void {
    for (const spelling of spellingsOf(secret)) {
      const hash = hashOfEnd(spelling);
      const spellings = this.#byHash.get(hash) ?? [];
      spellings.splice(spellings.indexOf(spelling), 1);
      if (spellings.length > 0) continue;
      this.#byHash.delete(hash);
      this.#present[hash] = 0;
    }
  }
}
