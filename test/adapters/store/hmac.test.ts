import { createHmac } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { hmacWith } from "../../../adapters/store/audit/hmac.js";

it("equals Node's HMAC for any key, and any texts one after another", () => {
  const piece = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("€", "\ud83d", "\0"));
  const text = fc.tuple(piece, fc.constantFrom(0, 1, 100, 2730, 2731, 9000)).map(([one, times]) => one.repeat(times));
  const key = fc.uint8Array({ maxLength: 130, size: "max" }).map((bytes) => Buffer.from(bytes));
  fc.assert(
    fc.property(key, fc.array(text), (secret, texts) => {
      const expected = texts.map((one) => createHmac("sha256", secret).update(one).digest("hex"));
      expect(texts.map(hmacWith(secret))).toEqual(expected);
    }),
    { seed: 1 },
  );
});
