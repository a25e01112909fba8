import { existsSync, readFileSync } from "node:fs";
import { fixtureServer } from "./project.js";

/** A `servers` entry for the recording server, which logs to `NAME.log` in the project. */
export function recordingServer(name, ...offered) {
  return { ...fixtureServer("recording-server.mjs", `${name}.log`, ...offered), start_wait: "30s" };
}

/** The params of the requests with this method that really reached the server. */
export function received(project, name, method = "tools/call") {
  const log = project.path(`${name}.log`);
  const lines = existsSync(log) ? readFileSync(log, "utf8").split("\n").filter(Boolean) : [];
  return lines
    .map((line) => JSON.parse(line))
    .filter((request) => request.method === method)
    .map(({ params }) => params);
}
