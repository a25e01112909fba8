import { expect, test } from "vitest";
import { ownerOf } from "../../../policies/read-scope/index.js";
import { judge, load } from "../../support/policy.js";
import { ScopedSession } from "../../support/scoped-session.js";

const nodes = {
  services: { owns: { path: "services", repo: "acme/*", knowledge: "acme:*" } },
  billing: { owns: { path: "services/billing/**", repo: ["acme/billing", "acme/billing-*"] }, links: "lib" },
  ledger: { owns: { path: "services/billing/ledger" } },
  keys: { owns: { path: "services/*/keys" } },
  lib: { owns: { path: "libs/{pay,money}" } },
  sql: { owns: { path: "db/**/*.sql" } },
};
const policyOf = (scope = {}) =>
  load({ default: "allow", tools: { "hub/*": { touches: { repo: "repo" } } }, scope: { nodes, ...scope } });
const path = (name, more = {}) => ({ kind: "path", value: `/app/${name}`, ...more });

test.each([
  [path("services"), "services"],
  [path("services/billing"), "billing"],
  [path("services/billing/src/a.ts"), "billing"],
  [path("services/billing-old/a.ts"), "services"],
  [path("services/billing/ledger/a"), "ledger"],
  [path("services/billing/keys/a"), "keys"],
  [path("libs/money/a"), "lib"],
  [path("db/a/b.sql"), "sql"],
  [path("libs"), undefined],
  [{ kind: "path", value: "services/billing/remote" }, "billing"],
  [{ kind: "repo", value: "ACME/Billing" }, "billing"],
  [{ kind: "repo", value: "acme/billing-ui" }, "billing"],
  [{ kind: "repo", value: "acme/billingx" }, "services"],
  [{ kind: "knowledge", value: "acme:any" }, "services"],
  [{ kind: "constructor", value: "x" }, undefined],
])("%j belongs to %s", (touch, owner) => {
  expect(ownerOf(policyOf(), touch)).toBe(owner);
});

test("a call needs the owner of everything it touches, and of everything beneath if it is recursive", () => {
  const session = new ScopedSession(policyOf({ unowned: "allow" })).homeIn("billing");
  expect([
    session.touch([path("services/billing/a"), path("libs/pay/b")]),
    session.touch([path("services/billing/a"), path("services/other")]),
    session.touch(path("services/billing", { recursive: true })),
    session.touch(path("services/billing/src", { recursive: true })),
    session.touch(path("libs", { recursive: true })),
    session.touch(path("db/old", { recursive: true, folder: true })),
    session.touch(path("db/readme", { recursive: true, folder: false })),
  ]).toEqual(["ok", "services", "ledger", "ok", "ok", "sql", "ok"]);
});

test("unowned data is refused, but not to built-in tools", () => {
  const session = new ScopedSession(policyOf()).homeIn("billing");
  expect(session.touch(path("README.md"))).toBe("No node owns the path that the call names");
  expect(session.touch({ kind: "project", value: "new" }, { builtIn: { danger: "safe", touches: ["project"] } })).toBe(
    "ok",
  );
});

test("a left-out argument is no wider read, in the most lenient scope too", () => {
  const policy = policyOf({ mode: "permissive", unowned: "allow" });
  expect(judge(policy, "hub/search", {}, { target: { parameters: ["repo"] } }).refusal).toEqual({
    error: "blocked_by_policy",
    rule: "read-scope",
    reason: "The read scope could not be evaluated: the call names no repo",
    hint: "Name the repo that the call is about.",
  });
  expect(judge(policy, "hub/me", {}, { target: { parameters: [] } }).verdict).toBe("allow");
  expect(judge(policy, "hub/search").verdict).toBe("allow");
});

test("outside data is added in permissive mode, and in balanced mode if the agent had it before", () => {
  const outcomes = ["strict", "balanced", "permissive"].map((mode) => {
    const session = new ScopedSession(policyOf({ mode }));
    session.rememberedNodes = ["lib"];
    return [session.touch(path("libs/pay")), session.touch(path("services/billing")), session.nodes];
  });
  expect(outcomes).toEqual([
    ["lib", "billing", []],
    ["ok", "billing", ["lib"]],
    ["ok", "ok", ["lib", "billing"]],
  ]);
});
