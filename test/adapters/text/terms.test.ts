import { expect, test } from "vitest";
import { indexTermsOf, termsOf } from "../../../adapters/text/terms.js";

test.each([
  ["The deployments are failing", ["deploy", "fail"]],
  ['"quoted" NOT (this) OR that*', ["quot"]],
  ["C++17, c# and C", ["c++", "17", "c#", "c"]],
  ["page#anchor a+b", ["page", "anchor", "b"]],
  ["Node.js", ["node", "js", ...termsOf("nodejs")]],
  ["Café CAFE\u0301 ｃａｆｅ", ["cafe", "cafe", "cafe"]],
  ["Пароль ΟΔΌΣ हिन्दी", ["пароль", "οδοσ", "हिन्दी"]],
  ["用Redis做缓存", ["用", "redi", "做缓", "缓存"]],
  ["nul\0byte \ud800", ["nul", "byte"]],
  ["7".repeat(500), ["7".repeat(64)]],
])("finds the terms of %j", (text, terms) => {
  expect(termsOf(text)).toEqual(terms);
});

test("indexes single characters of unspaced scripts too", () => {
  expect(indexTermsOf("数据库")).toEqual(["数据", "据库", "数", "据", "库"]);
});
