import fc from "fast-check";
import { expect, test } from "vitest";
import { judge, load } from "../support/policy.js";

const RUNS = { seed: 20_261_218, numRuns: Number(process.env.FUZZ_RUNS ?? 60) };
const STATES = ["on", "git.clean", "read"];
const oneOf = fc.constantFrom;
const sometimes = (arbitrary) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 4 }, arbitrary);

const ruleOf = (...effects) =>
  fc
    .record({
      effect: oneOf(...effects),
      selector: oneOf("*/*", "a/*", "a/read", "*/move", "b/{read,move}", "a/prompt:*"),
      agents: sometimes(oneOf("ann", "bob")),
      roles: sometimes(oneOf("dev", "ops")),
      danger: sometimes(oneOf("safe", "destructive")),
      in: sometimes(oneOf(...STATES, "git")),
      not_in: sometimes(oneOf(...STATES)),
      touching: sometimes(oneOf({ path: "/src/**" }, { path: "**/.env" })),
      when: sometimes(oneOf("args.n > 1", 'agent == "ann"', '"on" in states', 'user == "u"')),
      carries_secret: sometimes(fc.boolean()),
      limit: sometimes(oneOf("1/s", "9/min")),
    })
    .map(({ effect, selector, limit, ...conditions }) => ({
      [effect]: selector,
      ...conditions,
      ...(effect !== "block" && { limit }),
    }));

const policies = fc.record({
  default: oneOf("block", "allow"),
  rules: fc.array(ruleOf("allow", "allow", "block", "ask"), { maxLength: 7 }),
});

const LABELS = {
  "a/*": { touches: { path: "paths" }, danger: "safe" },
  "*/move": { recursive: true, danger: "destructive" },
  "b/move": { requires: "read" },
};
const build = (policy, tools = LABELS) =>
  load({
    states: { on: { manual: true }, "git.clean": { file: ".git" }, read: { after: "a/read" } },
    tools,
    ...policy,
  });

const callers = fc.record({
  name: oneOf("a/read", "a/move", "b/read", "b/move", "a/prompt:p"),
  agent: oneOf("ann", "bob"),
  roles: fc.subarray(["dev", "ops"]),
  target: fc.record({ parameters: fc.subarray(["paths", "n"]) }),
});
const calls = fc.record({
  args: fc.record(
    { n: oneOf(0, 2, "x"), paths: fc.subarray<any>(["/src/a", "/src/.env", "/", "/etc", 7]) },
    { requiredKeys: [] },
  ),
  states: fc.subarray(STATES),
  unknownStates: fc.subarray(["git.clean"]),
  carriesSecret: fc.boolean(),
});
const requests = fc.array(fc.tuple(callers, calls), { minLength: 16, maxLength: 16 });

const call = (policy, [{ name, ...caller }, { args, ...facts }]) => judge(policy, name, args, { ...caller, ...facts });
const list = (policy, [{ name, ...caller }, facts], stableListing = false) =>
  judge(policy, name, undefined, { ...caller, ...facts, stableListing });
const decisions = (policy, all) => all.flatMap((request) => [call(policy, request), list(policy, request)]);

test("the order of rules and labels never changes a decision, nor its rule or reason", () => {
  const shuffled = policies.chain((policy) =>
    fc.tuple(fc.constant(policy), fc.shuffledSubarray(policy.rules, { minLength: policy.rules.length })),
  );
  const reversedLabels: any = Object.fromEntries(Object.entries(LABELS).reverse());
  fc.assert(
    fc.property(shuffled, requests, ([policy, rules], all) => {
      expect(decisions(build({ ...policy, rules }, reversedLabels), all)).toEqual(decisions(build(policy), all));
    }),
    RUNS,
  );
});

test("adding a block or ask rule never allows more", () => {
  const freedom = ({ verdict, hidden }) => (hidden ? -1 : ["block", "ask", "allow"].indexOf(verdict));
  fc.assert(
    fc.property(policies, ruleOf("block", "ask"), requests, (policy, added, all) => {
      const before = decisions(build(policy), all);
      const after = decisions(build({ ...policy, rules: [...policy.rules, added] }), all);
      expect(after.filter((decision, index) => freedom(decision) > freedom(before[index]))).toEqual([]);
    }),
    RUNS,
  );
});

test("a hidden tool is never callable, and an unlisted one not while the states stay as they are", () => {
  const seen = new Set();
  fc.assert(
    fc.property(policies, requests, (config, all) => {
      const policy = build(config);
      for (const request of all.slice(0, 8)) {
        const listed = list(policy, request);
        seen.add(listed.hidden ? "hidden" : listed.verdict);
        if (listed.verdict !== "block") continue;
        const { states, unknownStates } = request[1];
        const tries = all.map(([, other]) =>
          call(policy, [request[0], listed.hidden ? other : { ...other, states, unknownStates }]),
        );
        expect(tries.filter(({ verdict, hidden }) => verdict !== "block" || (listed.hidden && !hidden))).toEqual([]);
      }
    }),
    RUNS,
  );
  expect(seen).toEqual(new Set(["hidden", "block", "ask", "allow"]));
});

test("a listed tool never answers as if it did not exist", () => {
  fc.assert(
    fc.property(policies, requests, (config, all) => {
      const policy = build(config);
      expect(all.filter((request) => call(policy, request).hidden && !list(policy, request).hidden)).toEqual([]);
    }),
    RUNS,
  );
});

test("a stable listing does not depend on what the session has done", () => {
  fc.assert(
    fc.property(policies, requests, (config, all) => {
      const policy = build(config);
      const listed = (entered) =>
        all.map(([caller, facts]) => {
          const states = [...facts.states.filter((state) => state !== "read"), ...entered];
          return list(policy, [caller, { ...facts, states }], true).verdict;
        });
      expect(listed(["read"])).toEqual(listed([]));
    }),
    RUNS,
  );
});
