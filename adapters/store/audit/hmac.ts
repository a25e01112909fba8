import { hash } from "node:crypto";

const BLOCK_BYTES = 64;
const DIGEST_BYTES = 32;
const USUAL_TEXT_BYTES = 8192;
const MAX_BYTES_PER_CHARACTER = 3;

/**
 * HMAC-SHA-256 (RFC 2104) of a text, in hex. It equals `createHmac`, which sets OpenSSL up anew each time at several
 * times the cost of these two hashes.
 */
export function hmacWith(key: Buffer): (text: string) => string {
  const block = key.length > BLOCK_BYTES ? hash("sha256", key, "buffer") : key;
  const padded = (pad: number, room: number): Buffer => {
    const buffer = Buffer.alloc(BLOCK_BYTES + room);
    for (let at = 0; at < BLOCK_BYTES; at++) buffer[at] = (block[at] ?? 0) ^ pad;
    return buffer;
  };
  const usual = padded(0x36, USUAL_TEXT_BYTES);
  const outer = padded(0x5c, DIGEST_BYTES);
  return (text) => {
    const room = text.length * MAX_BYTES_PER_CHARACTER;
    const inner = room <= USUAL_TEXT_BYTES ? usual : padded(0x36, Buffer.byteLength(text));
    const end = BLOCK_BYTES + inner.write(text, BLOCK_BYTES);
    outer.write(hash("sha256", inner.subarray(0, end), "binary"), BLOCK_BYTES, "binary");
    return hash("sha256", outer);
  };
}
