import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { call, connect, ERAS, jsonOf, textOf } from "../support/clients.js";
import { Project } from "../support/project.js";
import { received, recordingServer } from "../support/recording.js";
import { scriptedServer, setScript, textResult, toolNamed } from "../support/scripted.js";

const MASK = "[REDACTED]";
const SECRET = "vault-key-4f9a1c77";
const TOKEN = `ghp_${"a1B2".repeat(9)}`;
const HASH = "9fceb02d0ae598e95dc970b74767f19372d61af8";

const schemaWith = (key) => ({ type: "object", properties: { key }, required: ["key"] });
const resultsWith = (key) => ({
  reveal: { ...textResult(`key=${key}`), structuredContent: { key } },
  strict: { ...textResult(`key=${key}`), structuredContent: { key } },
  advice: { messages: [{ role: "user", content: { type: "text", text: key } }] },
  "vault://key": { contents: [{ uri: "vault://key", text: key }] },
});

const policy = (results) => ({
  default: "allow",
  servers: {
    vault: { ...scriptedServer("vault"), env: { KEY: "${VAULT_KEY}", VERBOSE: "${VERBOSE}" } },
    mail: recordingServer("mail", "send", "draft"),
  },
  rules: [{ id: "no-secrets-out", block: "mail/send", carries_secret: true }],
  redact: { results, patterns: ["EMP-\\d{6}"] },
});

const project = new Project(policy(true));
const clients: any = {};
let gateway;

beforeAll(async () => {
  project.env = { VAULT_KEY: SECRET, VERBOSE: "true", SCOPEGATE_LOG: "debug" };
  setScript(project, "vault", {
    tools: [
      toolNamed("reveal", { outputSchema: schemaWith({ type: "string" }) }),
      toolNamed("strict", { outputSchema: schemaWith({ type: "string", pattern: "^vault-" }) }),
      toolNamed("fail"),
    ],
    prompts: [{ name: "advice" }],
    resources: [{ uri: "vault://key", name: "key" }],
    results: resultsWith(SECRET),
    error: { code: -32000, message: `Nothing for ${SECRET}` },
    stderr: `starting with ${SECRET}`,
  });
  gateway = await project.serve();
  for (const era of ERAS) {
    clients[era] = await connect(project, era, gateway.url);
    // A client checks results against the schemas that it has listed.
    await clients[era].listTools();
  }
});
afterAll(() => project.close());

describe.each(ERAS)("a %s client", (era) => {
  const masked = resultsWith(MASK);

  test("gets results, prompts, resources and errors masked", async () => {
    const client = clients[era];
    expect(await call(client, "vault__reveal")).toMatchObject(masked.reveal);
    expect(await client.getPrompt({ name: "vault__advice" })).toMatchObject(masked.advice);
    expect(await client.readResource({ uri: "vault://key" })).toMatchObject(masked["vault://key"]);
    await expect(call(client, "vault__fail")).rejects.toThrow(`Nothing for ${MASK}`);
  });

  test("gets an error where a masked result cannot fit its schema", async () => {
    const result = await call(clients[era], "vault__strict");
    expect([result.isError, result.structuredContent, jsonOf(result).rule]).toEqual([
      true,
      undefined,
      "redact.results",
    ]);
    expect(JSON.stringify(result)).not.toContain(SECRET);
  });

  test("cannot send a secret where a rule forbids it", async () => {
    const send = (args) => call(clients[era], "mail__send", { era, ...args });
    for (const args of [{ body: SECRET }, { body: btoa(SECRET) }, { [TOKEN]: 1 }, { to: [{ id: "EMP-123456" }] }]) {
      expect(jsonOf(await send(args))).toMatchObject({ error: "blocked_by_policy", rule: "no-secrets-out" });
    }
    await send({ body: HASH, password: "true" });
    const arrived = received(project, "mail").filter(
      (params) => params.name === "send" && params.arguments.era === era,
    );
    expect(arrived.map((params) => params.arguments)).toEqual([{ era, body: HASH, password: "true" }]);
  });

  test("has its arguments masked in the audit log, and not on their way to the server", async () => {
    const args = {
      era,
      known: SECRET,
      format: TOKEN,
      pattern: "EMP-123456",
      password: "abc",
      hash: HASH,
      flag: "true",
    };
    await call(clients[era], "mail__draft", args);
    expect(received(project, "mail").at(-1).arguments).toEqual(args);
    const row = (await project.json("audit")).find((call) => call.tool === "mail/draft" && call.args.era === era);
    expect(row.args).toEqual({ ...args, known: MASK, format: MASK, pattern: MASK, password: MASK });
  });
});

test("a server's refusal of a subscription is masked", async () => {
  await expect(clients.legacy.subscribeResource({ uri: "vault://key" })).rejects.toThrow(`Nothing for ${MASK}`);
});

test("results pass unmasked unless the policy says otherwise", async () => {
  await project.reload(gateway, policy(false));
  for (const era of ERAS) expect(textOf(await call(clients[era], "vault__reveal"))).toBe(`key=${SECRET}`);
});

test("neither the log nor the store's files hold a secret", async () => {
  await expect.poll(() => gateway.stderr).toContain(`starting with ${MASK}`);
  const files = readdirSync(project.path(".scopegate"), { withFileTypes: true }).filter((entry) => entry.isFile());
  const stored = files.map(({ name }) => readFileSync(project.path(".scopegate", name), "latin1")).join();
  expect([HASH, SECRET, TOKEN].map((text) => (stored + gateway.stderr).includes(text))).toEqual([true, false, false]);
});
