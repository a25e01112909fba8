import { afterAll, beforeAll, expect, it } from "vitest";
import { roundRobin } from "../support/balancer.js";
import { call, connect, ERAS, jsonOf } from "../support/clients.js";
import { Project } from "../support/project.js";
import { received, recordingServer } from "../support/recording.js";
import { relayTo } from "../support/relay.js";
import { createPostgresDatabase, describePostgres, TEST_SECRET } from "../support/stores.js";

const POLICY = {
  store: "${DATABASE_URL}",
  servers: { app: { ...recordingServer("app", "echo", "fetch", "send", "refund", "search"), prefix: "" } },
  builtin: { memory: {} },
  states: { "read-untrusted": { after: "app/fetch" } },
  approvals: { wait: "1ms" },
  default: "allow",
  rules: [
    { id: "no-leaks", block: "app/send", in: ["read-untrusted"] },
    { id: "refunds", ask: "app/refund" },
    { id: "budget", allow: "app/search", limit: "5/h" },
  ],
};

describePostgres("two gateways on one PostgreSQL", () => {
  let project, relay, replicas, urls, balanced;

  beforeAll(async () => {
    project = new Project(POLICY);
    const database = await createPostgresDatabase();
    project.onClose(database.drop);
    relay = await relayTo(database.url);
    project.onClose(() => relay.close());
    project.env = { DATABASE_URL: relay.url, SCOPEGATE_SECRET: TEST_SECRET };
    replicas = await Promise.all([project.serve(), project.serve()]);
    urls = replicas.map((replica) => replica.url);
    balanced = await roundRobin(project, urls);
  });
  afterAll(() => project?.close());

  const session = (era, name, url = balanced) => connect(project, era, `${url}?session=${era}-${name}`);
  const readiness = () => Promise.all(urls.map(async (url) => (await fetch(new URL("/readyz", url))).status));
  const argumentsOf = (tool) =>
    received(project, "app").flatMap((params) => (params.name === tool ? [params.arguments] : []));

  it.each(ERAS)(
    "serve a %s client in turn, and a state entered on one binds the next call on the other",
    async (era) => {
      const client = await connect(project, era, balanced);
      const before = [jsonOf(await call(client, "send")), jsonOf(await call(client, "send"))];
      expect(new Set(before.map(({ pid }) => pid)).size).toBe(2);
      await call(client, "fetch");
      for (const _ of replicas) expect(jsonOf(await call(client, "send"))).toMatchObject({ rule: "no-leaks" });
    },
  );

  it("spend an approval once", async () => {
    const clients = await Promise.all(urls.map((url) => session("modern", "refund", url)));
    const refund = async (client) => jsonOf(await call(client, "refund", { amount: 500 }));
    const { approval_id } = await refund(clients[0]);
    expect(await refund(clients[1])).toMatchObject({ error: "approval_required", approval_id });
    await project.json("approvals", "approve", approval_id);

    const answers = await Promise.all([...clients, ...clients, ...clients].map(refund));
    expect(answers.filter(({ error }) => error === "approval_required")).toHaveLength(5);
    expect(argumentsOf("refund")).toEqual([{ amount: 500 }]);
  });

  it("share a rate limit", async () => {
    const client = await session("legacy", "search");
    const answers = await Promise.all(Array.from({ length: 12 }, async () => jsonOf(await call(client, "search"))));
    expect(answers.filter(({ error }) => error === "rate_limited")).toHaveLength(7);
    expect(argumentsOf("search")).toHaveLength(5);
  });

  it("refuse calls and fail /readyz while the database is away, and resume when it is back", async () => {
    const [legacy, modern] = await Promise.all(ERAS.map((era) => session(era, "outage")));
    expect(await readiness()).toEqual([200, 200]);

    relay.refuse();
    for (const client of [legacy, modern]) {
      const answer = await call(client, "echo", { during: "outage" }).then(JSON.stringify, String);
      expect(answer).toMatch(/store (is|may be) unavailable/);
    }
    expect(await readiness()).toEqual([503, 503]);
    expect((await (await fetch(new URL("/readyz", urls[0]))).json()).reason).toBe("the store is unavailable");

    relay.restore();
    await expect.poll(readiness).toEqual([200, 200]);
    for (const client of [legacy, modern]) await call(client, "echo", { during: "recovery" });
    expect(argumentsOf("echo")).toEqual([{ during: "recovery" }, { during: "recovery" }]);
  });

  it("lose nothing when one is killed under load and the database connections are cut", async () => {
    const saved = [];
    let sent = 0;
    let running = true;
    async function work(client) {
      while (running) {
        const mark = `mark-${sent++}.`;
        await call(client, "echo", { mark }).catch(() => {});
        const save = call(client, "save_session", { project_id: "load", session: { objective: mark } });
        if ((await save.then(jsonOf).catch(() => ({}))).status === "saved") saved.push(mark);
      }
    }
    async function progress() {
      const goal = saved.length + 20;
      await expect.poll(() => saved.length).toBeGreaterThan(goal);
    }

    const clients = await Promise.all(ERAS.map((era) => session(era, "load")));
    const workers = Promise.all([...clients, ...clients, ...clients].map(work));
    try {
      await progress();
      relay.cut();
      await progress();
      await replicas[0].stop("SIGKILL");
      urls.shift();
      relay.cut();
      await progress();
    } finally {
      running = false;
      await workers;
    }

    const exported = (await project.run("export")).stdout;
    expect(saved.filter((mark) => !exported.includes(mark))).toEqual([]);
    const recorded = new Set((await project.json("audit", "--tool", "app/echo")).map((row) => row.args.mark));
    const reached = argumentsOf("echo").flatMap(({ mark }) => mark ?? []);
    expect(reached.length).toBeGreaterThan(20);
    expect(reached.filter((mark) => !recorded.has(mark))).toEqual([]);
    expect(await project.json("audit", "verify")).toEqual([{ ok: true, records: expect.any(Number), pruned: 0 }]);
  }, 60_000);
});
