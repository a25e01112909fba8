// What masking costs, with 20 known secrets and 1,000 learned ones that all start alike.
// Small arguments are timed in runs of 10,000. Each large text is timed at 1 MB and at 10 MB, as the median of three
// runs; work that is linear takes about ten times as long on the second, and quadratic work a hundred times.
// Apart from the prose and the base64, each text repeats the start of a credential without ever finishing it.
import { randomBytes } from "node:crypto";
import { createRedactor } from "../../dist/gateway/redaction/redactor.js";
import { medianTime, report } from "./report.mjs";

const MB = 1_000_000;
const token = () => randomBytes(24).toString("base64url");
const secrets = Array.from({ length: 20 }, token);
const redactor = createRedactor({ secrets, patterns: [] });
for (let count = 0; count < 1000; count++) redactor.learn(`same-issuer-${token()}`);

const PIECES = {
  prose: "The quick brown fox jumps over the lazy dog, id 3f2b8c1e-9a4d. ",
  base64: randomBytes(30_000).toString("base64"),
  "starts of JWTs": "eyJ",
  "JWTs with one dot": `eyJ${"a".repeat(5000)}.${"a".repeat(5000)} `,
  "private key headers": `-----BEGIN ${"PRIVATE"} KEY-----!`,
  "URLs with no @": `://a:${"b:".repeat(1500)}`,
  "bearer headers": "Authorization: Bearer ",
  "starts of learned secrets": "same-issuer-",
  "a known secret less a letter": secrets[0].slice(1),
};

async function reportGrowth(name, masker, piece, small = MB) {
  const timeAt = (size) => {
    const text = Buffer.alloc(size, piece).toString();
    return medianTime(3, () => masker.text(text));
  };
  const [before, after] = [await timeAt(small), await timeAt(small * 10)];
  report(`${name}: ${(small * 10) / MB} MB`, after, "ms");
  report(`${name}: against a tenth of that`, after / before, "times", { atMost: 30 });
}

// Each differs, since the redactor remembers short texts that it has found clean.
const calls = Array.from({ length: 10_000 }, (_, run) => ({
  message: `${run} a line of ordinary text`.padEnd(64, "."),
}));
const batch = await medianTime(21, () => {
  for (const args of calls) redactor.json(args);
});
report("arguments of 64 bytes", batch / 10, "µs");

for (const [name, piece] of Object.entries(PIECES)) await reportGrowth(name, redactor, piece);
const withPattern = (pattern) => createRedactor({ secrets, patterns: [pattern] });
await reportGrowth("the pattern EMP-\\d{6} on prose", withPattern("EMP-\\d{6}"), PIECES.prose);
await reportGrowth("the pattern (a+)+b on a's", withPattern("(a+)+b"), "a");
await reportGrowth("the pattern a*b|a on a's", withPattern("a*b|a"), "a", MB / 50);
