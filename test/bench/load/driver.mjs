// Drives tools/call at a Streamable HTTP endpoint on loopback, in either era, and checks every reply.
import { Agent, request } from "node:http";

const MODERN = "2026-07-28";
const LEGACY = "2025-06-18";
const CLIENT_INFO = { name: "load", version: "1" };
const ENVELOPE = {
  "io.modelcontextprotocol/protocolVersion": MODERN,
  "io.modelcontextprotocol/clientInfo": CLIENT_INFO,
  "io.modelcontextprotocol/clientCapabilities": {},
};

// Idle sockets are dropped before a server would drop them.
export const agent = new Agent({ keepAlive: true, timeout: 1000 });
let nextId = 0;

function post(url, headers, message) {
  return new Promise((resolve, reject) => {
    const all = { "content-type": "application/json", accept: "application/json, text/event-stream", ...headers };
    request(url, { method: "POST", agent, headers: all }, (response) => {
      const chunks = [];
      response.on("data", (chunk) => chunks.push(chunk));
      response.on("end", () => resolve({ headers: response.headers, body: Buffer.concat(chunks).toString() }));
    })
      .on("error", reject)
      .end(JSON.stringify({ jsonrpc: "2.0", ...message }));
  });
}

async function handshake(url, given) {
  const params = { protocolVersion: LEGACY, capabilities: {}, clientInfo: CLIENT_INFO };
  const session = (await post(url, given, { id: ++nextId, method: "initialize", params })).headers["mcp-session-id"];
  const headers = { ...given, "mcp-protocol-version": LEGACY, ...(session && { "mcp-session-id": session }) };
  await post(url, headers, { method: "notifications/initialized" });
  return headers;
}

/** Resolves to a function that makes one call. Its `headers` open the same session's stream. */
export async function connect({ url, tool, era = "legacy", headers: given = {}, bytes = 64 }) {
  if (!["127.0.0.1", "localhost", "[::1]"].includes(new URL(url).hostname))
    throw new Error(`${url} is not on loopback`);
  const modern = era === "modern";
  const headers = modern
    ? { ...given, "mcp-protocol-version": MODERN, "mcp-method": "tools/call", "mcp-name": tool }
    : await handshake(url, given);
  const padding = "lorem ipsum ".repeat(Math.ceil(bytes / 12)).slice(0, bytes);

  const call = async () => {
    const id = ++nextId;
    const message = `${id} ${padding}`;
    const params = { name: tool, arguments: { message }, _meta: modern ? ENVELOPE : undefined };
    const { body } = await post(url, headers, { id, method: "tools/call", params });
    if (!body.includes(`"${message}"`)) throw new Error(`${url} gave a wrong reply: ${body.slice(0, 300)}`);
  };
  return Object.assign(call, { headers });
}

export async function connectMany(count, target) {
  const clients = [];
  while (clients.length < count) clients.push(await connect(target));
  return clients;
}

/** Keeps every client busy until `seconds` have passed or `calls` are made. */
export async function drive(clients, { seconds = 120, calls = Infinity }) {
  const times = [];
  const start = performance.now();
  const loop = async (call) => {
    for (let at = start; at < start + seconds * 1000 && times.length < calls;) {
      await call();
      const now = performance.now();
      times.push(now - at);
      at = now;
    }
  };
  await Promise.all(clients.map(loop));
  return { times, perSecond: times.length / ((performance.now() - start) / 1000) };
}
