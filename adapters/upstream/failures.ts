import { SourceFailure } from "../source.js";

// Messages here continue a sentence that starts with the server's name. Agents read them, so they hold no secret.

/** The server did not run the request. */
export class Unavailable extends SourceFailure {
  constructor(message: string) {
    super("upstream_unavailable", message);
  }
}

/** The connection was of no more use when the request set out, so a new one may carry it. */
export class ConnectionGone extends Unavailable {}

/** Only `scopegate login` can mend this. */
export class LoginRequired extends Unavailable {}

/** The server turned the request away with an HTTP status. */
export class HttpRefusal extends Unavailable {
  constructor(readonly status: number) {
    super(`answered HTTP ${status}`);
  }
}

/** The server may have run the request. */
export class OutcomeUnknown extends SourceFailure {
  constructor(message: string) {
    super("outcome_unknown", message);
  }
}

export function naming(server: string, error: unknown): unknown {
  return error instanceof SourceFailure ? new SourceFailure(error.code, `${server} ${error.message}`) : error;
}
