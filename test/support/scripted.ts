import { renameSync } from "node:fs";
import { fixtureServer } from "./project.js";

/** A `servers` entry for the scripted server, which follows `NAME.json` in the project. */
export function scriptedServer(name) {
  return { ...fixtureServer("scripted-server.mjs", `${name}.json`), protocol: "legacy", start_wait: "30s" };
}

export function setScript(project, name, script) {
  renameSync(project.write(`${name}.json.new`, JSON.stringify(script)), project.path(`${name}.json`));
}

export function toolNamed(name, more = {}) {
  return { name, description: `Does ${name}`, inputSchema: { type: "object" }, ...more };
}

export function textResult(text) {
  return { content: [{ type: "text", text }] };
}
