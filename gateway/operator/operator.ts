import type { AuditEntry } from "../../adapters/store/audit-log.js";
import type { Store } from "../../adapters/store/store.js";
import { ScopegateError } from "../../policies/errors.js";

/** Somebody who acts on a gateway, and the way they came in. */
export interface Operator {
  readonly by: string;
  readonly via: "cli" | "api" | "console";
  readonly store: Store;
  record(entry: AuditEntry): Promise<unknown>;
}

/** What was asked for is not there, or no longer in a state that allows it. */
export class OperatorError extends ScopegateError {
  override name = "OperatorError";

  constructor(
    readonly code: "not_found" | "conflict",
    message: string,
  ) {
    super(message);
  }
}

export async function recordAction(operator: Operator, entry: AuditEntry): Promise<void> {
  const { by, via } = operator;
  await operator.record({ ...entry, detail: { ...entry.detail, by, via } });
}
