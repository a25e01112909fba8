// Whether a decision's cost grows with the policy. In both policies the called tools meet the same four rules (an
// allow, a path glob, a CEL condition and a state); the other rules name other tools. Every tool is listed once before
// calls are timed, as a client would. No gateway takes part.
import assert from "node:assert/strict";
import { decide } from "../../dist/policies/decide.js";
import { microsecondsEach, timedLoad } from "./policy-size.mjs";
import { report } from "./report.mjs";

const caller = { agent: "anonymous", roles: [] };
const args = { path: "/project/src/index.ts", amount: 5 };
const facts = { states: [], touched: [{ kind: "path", value: args.path }] };

const SHARED_RULES = [
  { allow: "*/tool_*" },
  { block: "*/*", touching: { path: "**/.env*" } },
  { ask: "*/*", when: "args.amount > 100" },
  { block: "*/*", in: "frozen" },
];

function setUp(ruleCount, toolCount) {
  const others = Array.from({ length: ruleCount - SHARED_RULES.length }, (_, n) => ({
    block: `server${n % 10}/admin_${n}_*`,
    when: `args.amount > ${n}`,
  }));
  const { policy, loadMs } = timedLoad({
    states: { frozen: { manual: true } },
    tools: { "*/*": { touches: { path: "path" } } },
    rules: [...SHARED_RULES, ...others],
  });
  const targets = Array.from({ length: toolCount }, (_, n) => {
    return { source: `server${n % 10}`, kind: "tool", name: `tool_${n}`, parameters: Object.keys(args) };
  });
  const timedListing = () => {
    const start = performance.now();
    for (const target of targets) decide(policy, { caller, target }, { states: [] });
    return performance.now() - start;
  };
  const call = (run) =>
    assert.equal(decide(policy, { caller, target: targets[run % 10], args }, facts).verdict, "allow");
  return { loadMs, firstListingMs: timedListing(), listingMs: timedListing(), call };
}

const [small, large] = [setUp(10, 10), setUp(1000, 10_000)];
const [smallUs, largeUs] = microsecondsEach([small.call, large.call]);
report("A decision, 10 rules and 10 tools", smallUs, "µs");
report("A decision, 1000 rules and 10000 tools", largeUs, "µs");
report("The large policy against the small", largeUs / smallUs, "x", { atMost: 1.2 });
report("Loading 1000 rules", large.loadMs, "ms");
report("Deciding a listing of 10000 tools, first after a load", large.firstListingMs, "ms");
report("Deciding it again", large.listingMs, "ms");
