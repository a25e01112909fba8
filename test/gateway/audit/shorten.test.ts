import { expect, it } from "vitest";
import { shorten } from "../../../gateway/audit/shorten.js";

it("returns what fits as it is", () => {
  const args = { path: "a.txt", content: "short" };
  expect(shorten(args, 1000)).toBe(args);
});

it("cuts the long text, says so, and keeps the rest", () => {
  expect(shorten({ content: "x".repeat(5000), path: "a.txt" }, 1000)).toEqual({
    content: `${"x".repeat(500)}… [4500 more characters]`,
    path: "a.txt",
  });
});

it.each([
  ["a long list", { items: Array(50_000).fill(1) }],
  ["many keys", Object.fromEntries(Array.from({ length: 5000 }, (_, index) => [`key${index}`, index]))],
  ["a long key", { ["k".repeat(50_000)]: 1 }],
  [
    "a bushy tree",
    Array(4)
      .fill(0)
      .reduce((tree) => Object.fromEntries(Array.from({ length: 12 }, (_, key) => [key, tree])), 1),
  ],
])("bounds %s", (_, args) => {
  expect(JSON.stringify(shorten(args, 2000)).length).toBeLessThan(2000);
});
