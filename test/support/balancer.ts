import { once } from "node:events";
import { createServer, request } from "node:http";
import { pipeline } from "node:stream";

/** Sends each POST to the next of `urls` in turn, until the project closes. The list may change meanwhile. */
export async function roundRobin(project, urls) {
  let turn = 0;
  const server = createServer((incoming, outgoing) => {
    if (incoming.method === "POST") turn++;
    const target = new URL(incoming.url, urls[turn % urls.length]);
    const options = { method: incoming.method, headers: { ...incoming.headers, host: target.host }, agent: false };
    const forwarded = request(target, options, (answer) => {
      outgoing.writeHead(answer.statusCode, answer.headers).flushHeaders();
      pipeline(answer, outgoing, () => {});
    });
    forwarded.on("error", () => outgoing.destroy());
    outgoing.on("close", () => forwarded.destroy());
    incoming.pipe(forwarded);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  project.onClose(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as any).port}/mcp`;
}
