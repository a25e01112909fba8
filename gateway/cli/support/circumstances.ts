import type { Command } from "commander";
import type { Circumstances } from "../../review/explain.js";
import { repeatable } from "./options.js";

export interface CircumstanceOptions {
  readonly agent?: string;
  readonly role?: string[];
  readonly state?: string[];
  readonly home?: string;
  readonly room?: string;
}

/** The options that describe who is asking. */
export function withCircumstances(command: Command): Command {
  return command
    .option("--agent <name>", "the caller (default: anonymous)")
    .option("--role <role>", "a role in place of the agent's own; may be repeated", repeatable)
    .option("--state <name>", "a state that holds, besides those detected or set now; may be repeated", repeatable)
    .option("--home <node>", "the session's home node")
    .option("--room <name>", "the room that the client connected to");
}

export function circumstancesOf({ agent, role, state, home, room }: CircumstanceOptions): Circumstances {
  return { agent, roles: role, states: state, home, room };
}
