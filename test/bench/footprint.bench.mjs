// Start-up time, and the gateway's resident memory as `ps` reports it, upstreams aside.
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { get } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { agent, connect, connectMany, drive } from "./load/driver.mjs";
import { BIN, startGateway } from "./load/proxies.mjs";
import { median, medianTime, report } from "./report.mjs";

const SESSIONS = 5000;

// Garbage builds up over hundreds of thousands of calls between two full collections, which would pass for growth.
const COLLECT_ON_SIGNAL = ["--expose-gc", "--import", 'data:text/javascript,process.on("SIGUSR2",()=>gc())'];

async function collectedMb(gateway) {
  process.kill(gateway.pid, "SIGUSR2");
  await delay(1000);
  return gateway.rssMb();
}

async function withGateway(work, nodeFlags) {
  const gateway = await startGateway(undefined, nodeFlags);
  try {
    return await work(gateway);
  } finally {
    agent.destroy();
    await gateway.stop();
  }
}

report("node by itself", await medianTime(11, () => spawnSync(process.execPath, ["-e", "0"])), "ms");
report("scopegate --help", await medianTime(11, () => spawnSync(process.execPath, [BIN, "--help"])), "ms", {
  atMost: 150,
});
const starts = [];
while (starts.length < 5) starts.push(await withGateway(({ readyMs }) => readyMs));
report("start to ready, with a new store", median(starts), "ms", { atMost: 1000 });

await withGateway(async (gateway) => {
  const clients = await connectMany(16, gateway);
  await delay(2000);
  report("idle", gateway.rssMb(), "MB", { atMost: 150 });
  // The heap and the database's cache grow to their working size first.
  await drive(clients, { calls: 50_000 });
  const warm = await collectedMb(gateway);
  await drive(clients, { calls: 200_000 });
  const uncollected = gateway.rssMb();
  const later = await collectedMb(gateway);
  report("after 50,000 calls and a collection", warm, "MB");
  report("after 200,000 more", uncollected, "MB");
  report("after those and a collection", later, "MB");
  report("growth between the two collections", later / warm, "x", { atMost: 1.1 });
}, COLLECT_ON_SIGNAL);

await withGateway(async (gateway) => {
  await drive(await connectMany(16, gateway), { calls: 2000 });
  const before = gateway.rssMb();
  const streams = [];
  while (streams.length < SESSIONS) {
    const call = await connect(gateway);
    await call();
    const stream = get(gateway.url, { agent: false, headers: { ...call.headers, accept: "text/event-stream" } });
    const [{ statusCode }] = await once(stream, "response");
    if (statusCode !== 200) throw new Error(`A stream was refused with ${statusCode}`);
    streams.push(stream);
  }
  await delay(2000);
  report("an idle session with its stream open, at 5,000", ((gateway.rssMb() - before) * 1000) / SESSIONS, "KB", {
    atMost: 50,
  });
  for (const stream of streams) stream.destroy();
});
