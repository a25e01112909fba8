import fc from "fast-check";
import { expect, test } from "vitest";
import { load } from "../../support/policy.js";
import { ScopedSession } from "../../support/scoped-session.js";

const IDS = ["n0", "n1", "n2", "n3", "n4"];
const id = fc.constantFrom(...IDS);
const STANDINGS = {
  open: {},
  own: { visibility: "private", owner: "me" },
  private: { visibility: "private", owner: "other" },
  sensitive: { meta: { scope_sensitive: true } },
};

const graphs = fc.record({
  mode: fc.constantFrom("strict", "balanced", "permissive"),
  confirm: fc.constantFrom("human", "agent"),
  homes: fc.option(fc.constant(IDS), { nil: undefined }),
  nodes: fc.array(
    fc.record({ standing: fc.constantFrom("open", ...Object.keys(STANDINGS)), links: fc.subarray(IDS) }),
    { minLength: 5, maxLength: 5 },
  ),
});

function policyOf({ mode, confirm, homes, nodes }) {
  const entries = nodes.map(({ standing, links }, n) => [
    IDS[n],
    { ...STANDINGS[standing], links, owns: { path: `/data/${IDS[n]}` }, description: `about-${IDS[n]}` },
  ]);
  const scope = { mode, confirm, unowned: "allow", nodes: Object.fromEntries(entries) };
  return load({ default: "allow", builtin: { scope: {} }, agents: { a: { homes } }, scope });
}

const tool = (name, args) => fc.record({ name: fc.constant(name), args: fc.record(args), agrees: fc.boolean() });
const steps = fc.oneof(
  fc.record({ reload: graphs }),
  fc.record({ home: id }),
  fc.record({ reads: fc.constantFrom(...IDS, "") }),
  tool("session_init", { home_node_id: id }),
  {
    weight: 2,
    arbitrary: tool("expand_scope", {
      node_ids: fc.subarray(IDS, { minLength: 1 }),
      reason: fc.constant("the user agreed"),
      confirmed_hard_floor: fc.boolean(),
    }),
  },
  tool("get_node", { node_id: id }),
  tool("get_context", { node_id: id, depth: fc.nat(3) }),
  tool("list_nodes", { scope: fc.constant("global") }),
);

test("no hard floor enters a scope, is read or is shown without its confirmation", async () => {
  let confirmations = 0;
  await fc.assert(
    fc.asyncProperty(graphs, fc.array(steps, { minLength: 12, maxLength: 20 }), async (first, all: any[]) => {
      let graph = first;
      const session = new ScopedSession(policyOf(graph), { agent: "a", roles: [], user: "me" });
      session.rememberedNodes = IDS;
      const confirmed = new Set();
      const closed = () =>
        IDS.filter((node, n) => /private|sensitive/.test(graph.nodes[n].standing) && !confirmed.has(node));

      for (const { reload, home, reads, name, args, agrees } of all) {
        let shown = "";
        if (reload) session.policy = policyOf((graph = reload));
        else if (home) session.homeIn(home);
        else if (reads !== undefined) {
          const passed = session.touch({ kind: "path", value: `/data/${reads}`, recursive: true }) === "ok";
          if (passed) shown = (reads ? [reads] : IDS).map((node) => `about-${node}`).join();
        } else {
          Object.assign(session, { agrees, questions: [] });
          shown = JSON.stringify(await session.call(name, args));
          const wasToldAndAgreed = (node) => agrees && session.questions.join().includes(`${node} (a hard floor`);
          const claimed = args.confirmed_hard_floor ? closed().filter((node) => args.node_ids.includes(node)) : [];
          for (const node of claimed) if (graph.confirm === "agent" || wasToldAndAgreed(node)) confirmed.add(node);
        }
        expect(closed().filter((node) => session.nodes.includes(node) || shown.includes(`about-${node}`))).toEqual([]);
      }
      confirmations += session.state.readScope.confirmedFloors.length;
    }),
    { seed: 20_261_218, numRuns: Number(process.env.FUZZ_RUNS ?? 100) },
  );
  expect(confirmations).toBeGreaterThan(20);
});
