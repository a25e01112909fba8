import { setMaxListeners } from "node:events";
import { Agent as HttpAgent, request as httpRequest, type IncomingMessage } from "node:http";
import { Agent as HttpsAgent, request as httpsRequest } from "node:https";
import { ConnectionGone, OutcomeUnknown } from "../failures.js";

// Node's `fetch` gives up on an answer after five silent minutes, and cannot say whether a failed request had left.

/** Idle sockets are dropped before most servers drop them, so that a request rarely meets one that is closing. */
const POOL = { keepAlive: true, timeout: 4000, scheduling: "lifo" } as const;
const agents = { http: new HttpAgent(POOL), https: new HttpsAgent(POOL) };
const CONNECT_MS = 10_000;

export interface HttpRequest {
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

/** Follows no redirect. */
export function sendRequest(url: URL, { method, headers, body, signal }: HttpRequest): Promise<IncomingMessage> {
  const isSecure = url.protocol === "https:";
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const options = { method, headers, agent: isSecure ? agents.https : agents.http };
    const request = (isSecure ? httpsRequest : httpRequest)(url, options);
    let isConnected = false;
    let response: IncomingMessage | undefined;

    // The socket of a complete answer may already be serving another request.
    const abort = (): unknown => response?.complete || request.destroy();
    // All the requests of an SSE session share one signal.
    if (signal) setMaxListeners(0, signal);
    signal?.addEventListener("abort", abort);
    request.once("close", () => signal?.removeEventListener("abort", abort));
    request.once("socket", (socket) => {
      isConnected = request.reusedSocket;
      if (isConnected) return;
      const timer = setTimeout(() => request.destroy(Object.assign(new Error(), { code: "ETIMEDOUT" })), CONNECT_MS);
      request.once("close", () => clearTimeout(timer));
      socket.once(isSecure ? "secureConnect" : "connect", () => {
        isConnected = true;
        clearTimeout(timer);
      });
    });
    request.on("response", (answer) => resolve((response = answer)));
    request.on("error", ({ code = "no reason given" }: NodeJS.ErrnoException) => {
      if (isConnected || signal?.aborted)
        reject(new OutcomeUnknown(`dropped the connection before it answered (${code})`));
      else reject(new ConnectionGone(`cannot be reached at ${url.origin} (${code})`));
    });
    request.end(body);
  });
}
