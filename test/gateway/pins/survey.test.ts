import { expect, onTestFinished, test } from "vitest";
import { silentLog } from "../../../adapters/log.js";
import { openGateway } from "../../../gateway/gateway.js";
import { nameOf } from "../../../gateway/pins/describe.js";
import { differencesIn, survey } from "../../../gateway/pins/survey.js";
import { Project } from "../../support/project.js";

// Offers one tool, named by its environment.
const SERVER = `require("node:readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const { id, params } = JSON.parse(line);
  const tools = [{ name: process.env.TOOL, inputSchema: { type: "object" } }];
  const greeting = { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: "s", version: "1" } };
  if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, result: greeting.protocolVersion ? greeting : { tools } }));
});`;

test("gathers every agent's tools, and counts as removed only what is known to be gone", async () => {
  const server = { command: process.execPath, args: ["server.cjs"], protocol: "legacy", env: { TOOL: "common" } };
  const servers = {
    personal: { ...server, per_agent: { boss: { env: { TOOL: "special" } } } },
    resting: { ...server, disabled: true },
  };
  const project = new Project({ servers, agents: { boss: { token: "token-of-boss" } } }, { "server.cjs": SERVER });
  const gateway = await openGateway({ policyFile: project.policyFile, watch: false, log: silentLog });
  onTestFinished(() => gateway.close().then(() => project.close()));

  const lock = new Map(["personal", "resting", "dropped"].map((name) => [name, new Map([["old", { name: "old" }]])]));
  const differences = differencesIn(await survey(gateway), lock);
  expect(differences.map((difference) => `${difference.change} ${nameOf(difference)}`)).toEqual([
    "removed dropped/old",
    "new personal/common",
    "new personal/special",
  ]);
});
