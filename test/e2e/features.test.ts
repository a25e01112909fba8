import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { PIXEL, serveFeatures } from "../fixtures/feature-server.mjs";
import { call, connect, ERAS, jsonOf, textOf, toolNames } from "../support/clients.js";
import { fixtureServer, Project } from "../support/project.js";

const SERVERS = ["legacy-stdio", "legacy-http", "modern-stdio", "modern-http"];
const SAMPLED = { role: "assistant", model: "test", content: { type: "text", text: "Hi" } };
const ROOTS = { roots: [{ uri: "file:///project", name: "project" }] };

let project;
let gateway;
const clients = {};

beforeAll(async () => {
  const [legacy, modern] = await Promise.all(ERAS.map((era) => serveFeatures({ era })));
  const entries = {
    "legacy-stdio": fixtureServer("feature-server.mjs", "legacy"),
    "legacy-http": { url: legacy.url },
    "modern-stdio": fixtureServer("feature-server.mjs", "modern"),
    "modern-http": { url: modern.url },
    "legacy-muted": { url: legacy.url, elicitation: false, sampling: false },
    "modern-muted": { url: modern.url, elicitation: false, sampling: false },
  };
  const servers = Object.fromEntries(
    Object.entries(entries).map(([name, entry]) => [name, { ...entry, start_wait: "30s" }]),
  );
  project = new Project({ servers, default: "allow" });
  for (const server of [legacy, modern]) project.onClose(server.close);
  gateway = await project.serve();
  for (const era of ERAS) {
    clients[era] = await connect(project, era, gateway.url, {
      elicitation: ({ message, url }) => ({ action: "accept", content: { answer: url ?? message } }),
      capabilities: { elicitation: { form: {}, url: {} } },
      sampling: () => SAMPLED,
      roots: () => ROOTS,
    });
    await clients[era].listTools();
  }
});

afterAll(() => project.close());

describe.each(ERAS)("a %s client", (era) => {
  const heard = (method) => clients[era].heard.filter((notice) => notice.method === `notifications/${method}`);
  /** The 1.x client takes a result schema ahead of its options. */
  const callWith = (params, options) =>
    clients[era].callTool(params, ...(era === "legacy" ? [undefined, options] : [options]));

  describe.each(SERVERS)("and a %s server", (server) => {
    const name = (tool) => `${server}__${tool}`;
    const use = (tool, args?) => call(clients[era], name(tool), args);
    /** The first server keeps a URI that several have. */
    const uri = (path) => `${server === SERVERS[0] ? "" : `scopegate://${server}/`}feature://${path}`;

    it("pass progress", async () => {
      const steps: any[] = [];
      await callWith({ name: name("progress"), arguments: { steps: 2 } }, { onprogress: (step) => steps.push(step) });
      expect(steps).toEqual([1, 2].map((progress) => ({ progress, total: 2, message: `step ${progress}` })));
    });

    it("pass cancellation", async () => {
      const controller = new AbortController();
      const waiting = callWith({ name: name("wait"), arguments: { label: era } }, { signal: controller.signal });
      await expect.poll(async () => jsonOf(await use("waits")).waiting).toContain(era);
      controller.abort();
      await expect(waiting).rejects.toThrow();
      await expect.poll(async () => jsonOf(await use("waits")).cancelled).toContain(era);
    });

    it("pass log messages of the level asked for", async () => {
      const _meta = era === "modern" ? { "io.modelcontextprotocol/logLevel": "info" } : undefined;
      if (era === "legacy") await clients[era].setLoggingLevel("info");
      await clients[era].callTool({ name: name("log"), arguments: { text: server }, _meta });
      const logged = () =>
        heard("message")
          .map(({ params }) => params)
          .filter(({ data }) => data === server);
      await expect
        .poll(logged)
        .toEqual(["info", "error"].map((level) => ({ level, logger: "features", data: server })));
    });

    it("pass prompts, resources and completions", async () => {
      const client = clients[era];
      const { messages } = await client.getPrompt({ name: name("greet"), arguments: { name: "Ada" } });
      expect(messages).toEqual([{ role: "user", content: { type: "text", text: "Greet Ada" } }]);
      expect((await client.readResource({ uri: uri("pixel") })).contents).toEqual([
        { uri: uri("pixel"), blob: PIXEL, mimeType: "image/png" },
      ]);
      expect((await client.readResource({ uri: uri("items/7") })).contents[0].text).toBe("Text of feature://items/7");

      const complete = async (ref) =>
        (await client.complete({ ref, argument: { name: "id", value: "A" } })).completion.values;
      expect(await complete({ type: "ref/prompt", name: name("greet") })).toEqual(["A:greet"]);
      expect(await complete({ type: "ref/resource", uri: uri("items/{id}") })).toEqual(["A:feature://items/{id}"]);
    });

    it("pass resource updates", async () => {
      const note = uri("note");
      const listening = era === "modern" && (await clients[era].listen({ resourceSubscriptions: [note] }));
      if (!listening) await clients[era].subscribeResource({ uri: note });
      await use("touch");
      await expect.poll(() => heard("resources/updated").map(({ params }) => params.uri)).toContain(note);
      await (listening ? listening.close() : clients[era].unsubscribeResource({ uri: note }));
    });

    it("pass list changes", async () => {
      const filter = { toolsListChanged: true, promptsListChanged: true, resourcesListChanged: true };
      const listening = era === "modern" && (await clients[era].listen(filter));
      clients[era].heard.length = 0;
      await use("grow", { name: `for-${era}` });
      for (const list of ["tools", "prompts", "resources"])
        await expect.poll(() => heard(`${list}/list_changed`)).not.toEqual([]);
      await expect.poll(() => toolNames(clients[era])).toContain(name(`for-${era}`));
      expect(textOf(await use(`for-${era}`))).toBe(`for-${era}`);
      if (listening) await listening.close();
    });

    it("pass elicitation, under the server's name and over several rounds", async () => {
      expect(jsonOf(await use("rounds"))).toEqual([`[${server}] Round 1`, `[${server}] Round 2`]);
    });

    it("pass URL elicitation", async () => {
      expect(jsonOf(await use("visit"))).toEqual({
        action: "accept",
        content: { answer: "https://example.com/sign-in" },
      });
    });

    it("pass sampling and roots", async () => {
      expect([jsonOf(await use("sample")), jsonOf(await use("roots"))]).toEqual([SAMPLED, ROOTS]);
    });

    it("pass structured and binary content, and _meta both ways", async () => {
      expect((await use("structured")).structuredContent).toEqual({ point: { x: 1 } });
      expect((await use("binary")).content).toEqual([
        { type: "image", data: PIXEL, mimeType: "image/png" },
        { type: "audio", data: "UklGRg==", mimeType: "audio/wav" },
        {
          type: "resource",
          resource: { uri: expect.stringContaining("feature://pixel"), blob: PIXEL, mimeType: "image/png" },
        },
      ]);
      const result = await clients[era].callTool({ name: name("meta"), _meta: { "example.com/sent": { a: 1 } } });
      expect(result._meta["example.com/seen"]).toEqual({ a: 1 });
    });

    it("pass errors", async () => {
      expect(await use("fail")).toMatchObject({ isError: true, content: [{ type: "text", text: "It failed" }] });
      await expect(use("error")).rejects.toMatchObject({
        code: -32050,
        message: expect.stringContaining("It broke"),
        data: { detail: 7 },
      });
    });
  });

  it("has its arguments mirrored in headers, under the server's own name for the tool", async () => {
    expect(jsonOf(await call(clients[era], "modern-http__region", { region: "eu-1" }))).toEqual({
      name: "region",
      region: "eu-1",
    });
  });

  it.each(ERAS)("is asked nothing by a %s server whose questions the policy turns off", async (serverEra) => {
    const asked: any[] = [];
    const record = (params) => asked.push(params);
    const client = await connect(project, era, gateway.url, { elicitation: record, sampling: record });
    for (const tool of ["elicit", "sample"]) {
      const outcome = await call(client, `${serverEra}-muted__${tool}`).then(
        (result) => result.isError && textOf(result),
        String,
      );
      expect(outcome).toMatch(/elicitation|sampling/);
    }
    expect(asked).toEqual([]);
  });
});
