import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { call, connect, ERAS, jsonOf, listenForChanges, toolNames } from "../support/clients.js";
import { Project } from "../support/project.js";
import { received, recordingServer } from "../support/recording.js";

const LONG = "a_very_long_tool_name_that_goes_on_and_on_until_it_has_passed_the_limit_";
const SHARED = ["search", "prompt:greet", "resource:notes://today", "template:notes://day/{date}"];

const policy = (...rules) => ({
  servers: {
    first: recordingServer("first", ...SHARED, "resource:notes://private", `${LONG}1`, `${LONG}2`),
    "a.b": recordingServer("second", ...SHARED, "x:y"),
    unseen: recordingServer("unseen", "secret", "prompt:secret", "template:secret://{id}"),
    missing: { command: "scopegate-no-such-command" },
  },
  default: "allow",
  rules: [{ id: "unseen", block: ["unseen/*", "first/resource:notes://private"] }, ...rules],
});

const project = new Project(policy());
let gateway;
beforeAll(async () => {
  gateway = await project.serve();
});
afterAll(() => project.close());

describe.each(ERAS)("what several servers offer a %s client", (era) => {
  let client;
  beforeAll(async () => {
    client = await connect(project, era, gateway.url);
  });
  const read = async (uri) => (await client.readResource({ uri })).contents;

  it("keeps equal tool names on two servers apart", async () => {
    expect(jsonOf(await call(client, "first__search"))).toMatchObject({ name: "search", server: "first.log" });
    expect(jsonOf(await call(client, "a_b__search"))).toMatchObject({ name: "search", server: "second.log" });
  });

  it("fits every name to what model providers accept, and gives the server its own name back", async () => {
    const names = await toolNames(client);
    expect(names.filter((name) => !/^[\w-]{1,64}$/.test(name))).toEqual([]);
    const called = await Promise.all(names.map(async (name) => jsonOf(await call(client, name)).name));
    expect(called).toEqual(["search", `${LONG}1`, `${LONG}2`, "search", "x:y"]);
  });

  it("merges and labels the instructions of those servers that the caller can use", () => {
    expect(client.getInstructions()).toBe("## first\n\nNotes from first.log\n\n## a.b\n\nNotes from second.log");
  });

  it("keeps equal URIs and templates on two servers reachable", async () => {
    const alias = "scopegate://a.b/notes://today";
    expect((await client.listResources()).resources.map(({ uri }) => uri)).toEqual(["notes://today", alias]);
    expect(await read("notes://today")).toEqual([{ uri: "notes://today", text: "notes://today from first.log" }]);
    expect(await read(alias)).toEqual([{ uri: alias, text: "notes://today from second.log" }]);

    const { resourceTemplates } = await client.listResourceTemplates();
    const texts = await Promise.all(
      resourceTemplates.map(async ({ uriTemplate }) => (await read(uriTemplate.replace("{date}", "7")))[0].text),
    );
    expect(texts).toEqual(["notes://day/7 from first.log", "notes://day/7 from second.log"]);
  });

  it("makes a link in a result lead back to the server that gave it", async () => {
    const { content } = await call(client, "a_b__search", { link: "notes://today" });
    expect((await read(content[1].uri))[0].text).toBe("notes://today from second.log");
  });

  it("completes a prompt or template at the server that owns it", async () => {
    const complete = async (ref) =>
      (await client.complete({ ref, argument: { name: "x", value: "" } })).completion.values;
    expect(await complete({ type: "ref/prompt", name: "a_b__greet" })).toEqual(["greet from second.log"]);
    expect(await complete({ type: "ref/resource", uri: "notes://day/{date}" })).toEqual([
      "notes://day/{date} from first.log",
    ]);
  });

  it("refuses and audits a hidden prompt, resource, template or completion, and the server sees nothing", async () => {
    const argument = { name: "id", value: "" };
    for (const attempt of [
      () => client.getPrompt({ name: "unseen__secret" }),
      () => read("secret://1"),
      () => read("notes://private"),
      () => read("scopegate://first/notes://private"),
      () => client.complete({ ref: { type: "ref/resource", uri: "secret://{id}" }, argument }),
    ]) {
      await expect(attempt()).rejects.toMatchObject({ code: -32602 });
    }
    for (const method of ["prompts/get", "resources/read", "completion/complete"])
      expect(received(project, "unseen", method)).toEqual([]);
    expect(received(project, "first", "resources/read")).not.toContainEqual({ uri: "notes://private" });
    const rows = await project.json("audit", "--decision", "block");
    expect(rows.slice(-5).map(({ tool, outcome }) => `${tool} ${outcome}`)).toEqual([
      "unseen/prompt:secret hidden",
      "unseen/resource:secret://1 hidden",
      "first/resource:notes://private hidden",
      "first/resource:notes://private hidden",
      "unseen/resource:secret://{id} hidden",
    ]);
  });

  it("says that a server never started, rather than that its tool is unknown", async () => {
    expect(jsonOf(await call(client, "missing__anything"))).toMatchObject({
      error: "upstream_unavailable",
      reason: "missing has not started; `scopegate status` says why",
    });
  });

  it("stops a subscription's updates once the policy blocks the resource", async () => {
    const alias = "scopegate://a.b/notes://today";
    const listener = await connect(project, era, gateway.url);
    const updates = () =>
      listener.heard.filter(({ method }) => method.endsWith("updated")).map(({ params }) => params.uri);
    await listenForChanges(listener, era, [alias, "notes://today"]);
    await call(listener, "a_b__search", { update: "notes://today" });
    await expect.poll(updates).toEqual([alias]);

    await project.reload(gateway, policy({ block: "a.b/resource:*" }));
    await call(listener, "a_b__search", { update: "notes://today" });
    await call(listener, "first__search", { update: "notes://today" });
    await expect.poll(updates).toEqual([alias, "notes://today"]);
    await listener.close();
    await project.reload(gateway, policy());
  });
});
