// Whether the read scope's cost grows with the graph. Each node owns a folder and a glob of repositories and links to
// the next. Lookups go round 100 nodes spread over the graph; each decision is an allowed read by a session at home in
// the owner. No file system and no gateway take part.
import assert from "node:assert/strict";
import { decide } from "../../dist/policies/decide.js";
import { ownerOf } from "../../dist/policies/read-scope/index.js";
import { microsecondsEach, timedLoad } from "./policy-size.mjs";
import { report } from "./report.mjs";

const SIZES = [100, 10_000];
const caller = { agent: "anonymous", roles: [] };
const target = { source: "files", kind: "tool", name: "read", parameters: ["path"] };

function graphOf(size) {
  const idOf = (n) => `node-${String(n % size).padStart(5, "0")}`;
  const entries = Array.from({ length: size }, (_, n) => [
    idOf(n),
    { owns: { path: `services/${idOf(n)}`, repo: `acme/${idOf(n)}-*` }, links: [idOf(n + 1)] },
  ]);
  const tools = { "files/*": { touches: { path: "path" } } };
  const { policy, loadMs } = timedLoad({ default: "allow", tools, scope: { nodes: Object.fromEntries(entries) } });
  const samples = Array.from({ length: 100 }, (_, n) => {
    const home = idOf((n * size) / 100);
    const path = { kind: "path", value: `${policy.directory}/services/${home}/src/lib/index.ts` };
    const facts = { states: [], touched: [path], readScope: { home, granted: [], confirmedFloors: [] } };
    return { home, path, repo: { kind: "repo", value: `acme/${home}-api` }, facts };
  });
  return { policy, loadMs, samples };
}

const MEASURES = {
  "Owner of a path": (policy, { path, home }) => assert.equal(ownerOf(policy, path), home),
  "Owner of a repository": (policy, { repo, home }) => assert.equal(ownerOf(policy, repo), home),
  "A whole decision": (policy, { path, facts }) =>
    assert.equal(decide(policy, { caller, target, args: { path: path.value } }, facts).verdict, "allow"),
};

const graphs = SIZES.map(graphOf);
for (const [measure, work] of Object.entries(MEASURES)) {
  const times = microsecondsEach(
    graphs.map(
      ({ policy, samples }) =>
        (run) =>
          work(policy, samples[run % samples.length]),
    ),
  );
  for (const [index, size] of SIZES.entries()) report(`${measure}, ${size} nodes`, times[index], "µs");
  report(`${measure}, 10000 nodes against 100`, times[1] / times[0], "x", { atMost: 1.5 });
}
report("Loading a policy of 10000 nodes", graphs[1].loadMs, "ms");
