import type { Readable } from "node:stream";
import type { JsonObject } from "../../../policies/json.js";
import { Outline } from "./outline.js";

const NEWLINE = 0x0a;
/** More lines than this in one chunk are a flood. */
const MAX_UNPACED_LINES = 200;
/** So are more bytes than this in one second. */
const MAX_UNPACED_BYTES = 64 * 2 ** 20;
/** A flood rests this many times as long as it took to read. */
const REST_FACTOR = 8;
const MAX_REST_MS = 100;

export interface LineReader {
  maxBytes(): number;
  /** The line is without its line feed. */
  line(bytes: Buffer): void;
  oversized(outline: JsonObject): void;
}

/** Splits in linear time, and holds no more than the reader's limit. */
export class LineSplitter {
  #parts: Buffer[] = [];
  #size = 0;
  #outline: Outline | undefined;

  constructor(private readonly reader: LineReader) {}

  /** Returns whether the chunk looks like part of a flood. */
  add(chunk: Buffer): boolean {
    let lines = 0;
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      this.#hold(chunk.subarray(start, end));
      this.#finish();
      start = end + 1;
      lines++;
    }
    if (start < chunk.length) this.#hold(chunk.subarray(start));
    return lines > MAX_UNPACED_LINES;
  }

  /** Gives out a last line that had no line feed. */
  end(): void {
    if (this.#size > 0) this.#finish();
  }

  #hold(part: Buffer): void {
    this.#parts.push(part);
    this.#size += part.length;
    if (!this.#outline && this.#size <= this.reader.maxBytes()) return;
    this.#outline ??= new Outline();
    for (const held of this.#parts.splice(0)) this.#outline.add(held);
  }

  #finish(): void {
    const parts = this.#parts;
    const outline = this.#outline;
    this.#parts = [];
    this.#size = 0;
    this.#outline = undefined;
    if (outline) this.reader.oversized(outline.members());
    else this.reader.line(parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts));
  }
}

/** Reads a stream to its end. A flood is slowed at its source, so that it takes only a small share of the time. */
export function readLines(stream: Readable, reader: LineReader): void {
  const splitter = new LineSplitter(reader);
  let second = { start: 0, bytes: 0 };
  stream.on("end", () => splitter.end());
  stream.on("data", (chunk: Buffer) => {
    const start = performance.now();
    if (start - second.start > 1000) second = { start, bytes: 0 };
    second.bytes += chunk.length;
    if (!splitter.add(chunk) && second.bytes <= MAX_UNPACED_BYTES) return;
    stream.pause();
    setTimeout(() => stream.resume(), Math.min((performance.now() - start) * REST_FACTOR, MAX_REST_MS));
  });
}
