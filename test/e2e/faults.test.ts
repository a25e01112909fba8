import { execFileSync, spawnSync } from "node:child_process";
import { expect, it, onTestFinished } from "vitest";
import { call, connect, ERAS, jsonOf } from "../support/clients.js";
import { Project } from "../support/project.js";
import { received, recordingServer } from "../support/recording.js";
import { marksIn, Traffic } from "../support/traffic.js";

// `npm run faults` sets this.
const IS_FULL = process.env.TEST_FAULTS === "full";
const ROUNDS = IS_FULL ? { kills: 50, fillings: 10, reloads: 100 } : { kills: 2, fillings: 1, reloads: 6 };
const timeout = IS_FULL ? 600_000 : 60_000;

const policy = (server = {}, rules = []) => ({
  servers: { app: { ...recordingServer("app", "echo"), ...server } },
  builtin: { memory: {}, knowledge: {} },
  default: "allow",
  rules,
});

function newProject() {
  const project = new Project(policy());
  onTestFinished(() => project.close());
  return project;
}

const clientsOf = (project, gateway) => Promise.all(ERAS.map((era) => connect(project, era, gateway.url)));
const reachedIn = (project) => received(project, "app").map((request) => request.arguments.mark);
const missingFrom = (found, marks) => marks.filter((mark) => !found.has(mark));

/** Resolves to the marks of all that took effect, acknowledged or not, and to the audit log's calls. */
async function expectNothingLost(project, { acknowledged: { proxied, memory, knowledge } }) {
  const [exported, rows, verified] = await Promise.all([
    project.run("export"),
    project.json("audit"),
    project.json("audit", "verify"),
  ]);
  const calls = rows.filter(({ event }) => event === "call");
  const recorded = marksIn(JSON.stringify(calls.map(({ args }) => args)));
  const reached = reachedIn(project);
  const done = new Set([...reached, ...marksIn(exported.stdout)]);

  expect(missingFrom(done, [...proxied, ...memory, ...knowledge])).toEqual([]);
  expect(missingFrom(recorded, [...done])).toEqual([]);
  expect([new Set(reached).size, recorded.size]).toEqual([reached.length, calls.length]);
  expect(verified).toEqual([{ ok: true, records: expect.any(Number), pruned: 0 }]);
  if (IS_FULL) console.log({ acknowledged: proxied.length + memory.length + knowledge.length, done: done.size });
  return { done, calls };
}

it(`loses nothing acknowledged in ${ROUNDS.kills} rounds of kill -9 during writes`, { timeout }, async () => {
  const project = newProject();
  const traffic = new Traffic();
  for (let round = 0; round < ROUNDS.kills; round++) {
    const gateway = await project.serve();
    const clients = await clientsOf(project, gateway);
    await traffic.during(clients, async () => {
      await traffic.progress();
      await gateway.stop("SIGKILL");
      await Promise.all(clients.map((client) => client.close()));
    });
  }
  await expectNothingLost(project, traffic);
});

// A limit on the size of the gateway's files fails its writes as a full disk does.
it(`refuses calls on a full disk, and recovers, ${ROUNDS.fillings} times over`, { timeout }, async ({ skip }) => {
  skip(spawnSync("prlimit", ["--version"]).status !== 0, "needs prlimit, which is part of util-linux");
  const project = newProject();
  const gateway = await project.serve();
  const clients = await clientsOf(project, gateway);
  const limitFiles = (bytes) => execFileSync("prlimit", [`--pid=${gateway.child.pid}`, `--fsize=${bytes}:`]);
  const readiness = async () => (await fetch(new URL("/readyz", gateway.url))).status;
  const traffic = new Traffic();

  await traffic.during(clients, async () => {
    for (let round = 0; round < ROUNDS.fillings; round++) {
      await traffic.progress();
      limitFiles(4096);
      expect(jsonOf(await call(clients[round % 2], "app__echo", { mark: "on a full disk" }))).toMatchObject({
        error: "upstream_unavailable",
        reason: expect.stringContaining("audit record"),
      });
      expect(await readiness()).toBe(503);
      limitFiles("unlimited");
      await traffic.progress();
      expect(await readiness()).toBe(200);
    }
  });

  const { done } = await expectNothingLost(project, traffic);
  const notDone = traffic.failed.filter(({ error }) => error === "upstream_unavailable").map(({ mark }) => mark);
  expect(["on a full disk", ...notDone].filter((mark) => done.has(mark))).toEqual([]);
});

it(`drops no call in ${ROUNDS.reloads} reloads, some of which restart the server in use`, { timeout }, async () => {
  const project = newProject();
  const gateway = await project.serve();
  const traffic = new Traffic();
  let generation = 0;

  await traffic.during(await clientsOf(project, gateway), async () => {
    for (let round = 0; round < ROUNDS.reloads; round++) {
      // Of every three, two restart the server, the second without waiting for the first to come up.
      if (round % 3 === 0) await traffic.progress();
      if (round % 3 !== 2) generation++;
      const rules = [{ id: `round-${round}`, block: "app/echo", when: "args.mark == 'never'" }];
      await project.reload(gateway, policy({ env: { GENERATION: String(generation) } }, rules));
    }
    await traffic.progress();
  });

  expect(traffic.failed).toEqual([]);
  const { calls } = await expectNothingLost(project, traffic);
  expect(calls.filter(({ outcome }) => outcome !== "ok")).toEqual([]);
  expect(received(project, "app", "initialize").length).toBeGreaterThan(ROUNDS.reloads / 3);
});
