import { afterEach, expect, it, vi } from "vitest";
import { AUDIT_EVENTS } from "../../../adapters/store/audit-log.js";
import { parseFilter, parseTime } from "../../../gateway/audit/filter.js";

afterEach(() => vi.useRealTimers());

it.each([
  ["2026-03-01", "2026-03-01T00:00:00.000Z"],
  ["2026-03-01 14:30", "2026-03-01T14:30:00.000Z"],
  ["2026-03-01T14:30:05.250Z", "2026-03-01T14:30:05.250Z"],
  ["2026-03-01T14:30+02:00", "2026-03-01T12:30:00.000Z"],
  ["90m", "2029-12-31T22:30:00.000Z"],
  ["7d", "2029-12-25T00:00:00.000Z"],
  ["99999999999d", "1970-01-01T00:00:00.000Z"],
])("reads the time %s", (text, expected) => {
  vi.useFakeTimers({ now: new Date("2030-01-01") });
  expect(parseTime(text).toISOString()).toBe(expected);
});

it.each(["", "2026", "yesterday", "2026-02-31", "2026-13-01", "2026-03-01T25:00", "03/01/2026", "-5m"])(
  "refuses the time %j",
  (text) => expect(() => parseTime(text)).toThrow(`"${text}" is not a time`),
);

it("leaves out listings unless they are asked for", () => {
  expect(parseFilter({}).events).toEqual(AUDIT_EVENTS.filter((event) => event !== "list"));
  expect(parseFilter({ event: ["list,auth_failed", "call"] }).events).toEqual(["call", "list", "auth_failed"]);
  expect(parseFilter({ event: ["all"] }).events).toEqual(AUDIT_EVENTS);
});

it("names the choices for a decision or an event that does not exist", () => {
  expect(() => parseFilter({ decision: "deny" })).toThrow(
    'There is no decision "deny". Choose from: allow, ask, block.',
  );
  expect(() => parseFilter({ event: ["calls"] })).toThrow('There is no event "calls". Choose from: call, list');
});
