#!/usr/bin/env node
import { Command } from "commander";
import { messageOf } from "../../policies/errors.js";
import { VERSION } from "../version.js";
import { printError } from "./support/output.js";

/** Each is `./NAME.ts`, loaded only when it is named, so that `--help` starts none of the machinery. */
const COMMANDS = {
  init: "write a starter policy, importing a client's servers if asked",
  serve: "serve the gateway over Streamable HTTP",
  stdio: "serve the gateway on standard input and output",
  entry: "print the entry to paste into a client's configuration",
  check: "validate the policy",
  tools: "show every tool with its verdict",
  explain: "show how one call would be decided, and why",
  test: "run a file of policy tests",
  replay: "show the past calls that another policy would decide differently",
  suggest: "print the narrowest policy that allows what was really used",
  audit: "read or verify the audit log",
  status: "show running gateways and the state of their servers",
  approvals: "list, approve or deny the calls that wait for an operator",
  state: "list, set or clear manual states",
  session: "list or reset sessions",
  pin: "pin tool definitions, and review changes to them",
  token: "mint a short-lived token for one run of an agent",
  login: "sign in to an upstream server with OAuth",
  console: "print a one-time login link for the web console",
  export: "write memory and knowledge as JSON Lines",
  import: "read memory and knowledge from JSON Lines",
  memory: "manage stored memory",
};

interface CommandModule {
  define(command: Command): void;
}

const program = new Command("scopegate")
  .description("An MCP gateway: many servers behind one URL, one policy file and one audit log")
  .version(VERSION)
  .option("--policy <file>", "the policy file", "policy.yaml")
  .configureHelp({ showGlobalOptions: true });

try {
  for (const [name, summary] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary);
    if (!process.argv.includes(name, 2)) continue;
    const module: CommandModule = await import(`./${name}.js`);
    module.define(command);
  }
  await program.parseAsync();
} catch (error) {
  printError(process.env.SCOPEGATE_DEBUG && error instanceof Error ? String(error.stack) : messageOf(error));
  process.exitCode = 1;
}
