import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { checkParamHeaders, checkStandardHeaders, mirroredHeaders } from "../../../adapters/mcp/headers.js";

const SCHEMA = {
  properties: {
    region: { type: "string", "x-mcp-header": "Region" },
    page: { type: "object", properties: { size: { type: "integer", "x-mcp-header": "Size" } } },
    constructor: { type: "string", "x-mcp-header": "Maker" },
    unsafe: { type: "string", "x-mcp-header": "Two\r\nLines" },
  },
};

const callWith = (name, args) => ({ method: "tools/call", params: { name, arguments: args } });

describe("mirrored headers", () => {
  it("carry the method, the name and each marked argument that has a value", () => {
    expect(mirroredHeaders(callWith("größe", { region: null, page: { size: 5 }, unsafe: "x" }), SCHEMA)).toEqual({
      "mcp-method": "tools/call",
      "mcp-name": "=?base64?Z3LDtsOfZQ==?=",
      "mcp-param-size": "5",
    });
  });

  it("are plain ASCII for any text, and match that text only", () => {
    const texts = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom(" a", "a\n", "=?base64?YQ==?=", "\ufeffa"));
    const property = fc.property(texts, (text) => {
      const request = callWith(text, { region: text });
      const headers = mirroredHeaders(request, SCHEMA);
      expect(headers["mcp-param-region"]).toMatch(/^[!-~](?:[\t -~]*[!-~])?$/);
      checkStandardHeaders(request, headers);
      checkParamHeaders(SCHEMA, { region: text }, headers);
      expect(() => checkParamHeaders(SCHEMA, { region: `${text}!` }, headers)).toThrow("differs from the body");
    });
    fc.assert(property, { seed: 1 });
  });

  it("compare integers as numbers", () => {
    expect(() => checkParamHeaders(SCHEMA, { page: { size: 42 } }, { "mcp-param-size": "42.0" })).not.toThrow();
    expect(() => checkParamHeaders(SCHEMA, { page: { size: 42 } }, { "mcp-param-size": "0x2a" })).toThrow("differs");
  });

  it.each([
    ["a", undefined, "is missing"],
    ["a", "=?base64?YQ?=", "is not validly encoded"],
    ["a", "=?base64?Y!Q==?=", "is not validly encoded"],
    ["é", "é", "is not validly encoded"],
    [["a"], "a", "differs from the body"],
  ])("refuse %j sent as %j", (region, header, problem) => {
    expect(() => checkParamHeaders(SCHEMA, { region }, { "mcp-param-region": header })).toThrow(
      `Header mismatch: mcp-param-region ${problem}`,
    );
  });
});
