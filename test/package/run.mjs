// Installs the package in an empty folder, from `npm pack` and from a git URL, and uses it as a new user would.
// It needs the npm registry, which is why it is no part of `npm test`. The git install sees only what is committed.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import spawn from "cross-spawn";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const USE_LIBRARY = `
  import { startGateway } from "scopegate";
  const gateway = await startGateway({ policyFile: "policy.yaml", port: 0 });
  console.log((await gateway.explain({ tool: "memory/retrieve_context" })).decision);
  await gateway.close();`;

function run(cwd, command, ...args) {
  const { status, stdout, stderr } = spawn.sync(command, args, { cwd, encoding: "utf8", timeout: 600_000 });
  assert.equal(status, 0, `${command} ${args.join(" ")} failed:\n${stdout}${stderr}`);
  return stdout.trim();
}

async function useGateway(url) {
  const client = new Client({ name: "new-user", version: "1" });
  await client.connect(new StreamableHTTPClientTransport(new URL(url)));
  const saved = await client.callTool({
    name: "save_session",
    arguments: { project_id: "shop", session: { objective: "Start" } },
  });
  assert.equal(saved.structuredContent.status, "saved");
  await client.close();

  const page = await fetch(new URL("/console", url));
  const assets = [...(await page.text()).matchAll(/(?:src|href)="([^"#]+\.(?:js|css))"/g)].map(([, path]) => path);
  assert.ok(assets.length > 0, "the console's page names no script");
  for (const asset of assets) assert.equal((await fetch(new URL(asset, page.url))).status, 200, asset);
}

async function tryInstall(folder, source) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  run(folder, "npm", "install", "--prefer-offline", source);
  const bin = join(folder, "node_modules/.bin/scopegate");
  run(folder, bin, "init");
  run(folder, bin, "check", "--strict");
  assert.equal(run(folder, process.execPath, "--input-type=module", "--eval", USE_LIBRARY), "allow");

  const gateway = spawn(bin, ["serve", "--port", "0"], { cwd: folder, stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(gateway, "exit");
  try {
    const [printed] = await once(gateway.stdout, "data", { signal: AbortSignal.timeout(30_000) });
    await useGateway(/http\S+/.exec(printed)[0]);
    assert.match(run(folder, bin, "console"), /\/console/);
  } finally {
    gateway.kill();
    await exited;
  }
}

const scratch = mkdtempSync(join(tmpdir(), "scopegate-package-"));
try {
  const tarball = run(ROOT, "npm", "pack", "--silent", "--pack-destination", scratch).split("\n").at(-1);
  await tryInstall(join(scratch, "packed"), join(scratch, tarball));
  console.log("ok    installed from npm pack");
  await tryInstall(join(scratch, "cloned"), `git+${pathToFileURL(ROOT).href}`);
  console.log("ok    installed from a git URL");
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
