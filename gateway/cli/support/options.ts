import type { Command } from "commander";

export function policyFileOf(command: Command): string {
  return command.optsWithGlobals<{ policy: string }>().policy;
}

/** Gathers an option that may be given several times. */
export function repeatable(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
