import { expect, onTestFinished, test } from "vitest";
import { proposeNodes } from "../../../gateway/setup/nodes.js";
import { Project } from "../../support/project.js";

/** Each proposed node as its folder, followed by its links. */
function proposed(files) {
  const project = new Project(undefined, files);
  onTestFinished(() => project.close());
  const nodes: [string, any][] = [...proposeNodes(project.dir)];
  return Object.fromEntries(nodes.map(([id, { owns, links = [] }]) => [id, [owns.path, ...links]]));
}

test("links the crates of a Cargo workspace by their path dependencies, renamed and inherited ones too", () => {
  const crate = (name, rest = "") => `[package]\nname = "${name}"\ndescription.workspace = true\n${rest}`;
  expect(
    proposed({
      "Cargo.toml": `[workspace]\nmembers = ["crates/*"]\nexclude = ["crates/old"]
        [workspace.dependencies]\ncash = { path = "crates/money", package = "money" }`,
      "crates/billing/Cargo.toml": crate(
        "billing",
        `[dependencies]\ncash.workspace = true\nlog = "0.4"
        [target.'cfg(unix)'.dev-dependencies]\npipes = { path = "../pipes" }`,
      ),
      "crates/log/Cargo.toml": crate("log"),
      "crates/money/Cargo.toml": crate("money"),
      "crates/old/Cargo.toml": crate("old"),
      "crates/pipes/Cargo.toml": crate("pipes"),
    }),
  ).toEqual({
    billing: ["crates/billing", "money", "pipes"],
    log: ["crates/log"],
    money: ["crates/money"],
    pipes: ["crates/pipes"],
  });
});

test("links the modules of a go.work by what they require", () => {
  expect(
    proposed({
      "go.work":
        'go 1.22\r\nuse ./api\r\nuse (\r\n\t"./libs/money/" // shared (by all)\r\n\t// ./old\r\n\t./tools\r\n)\r\n',
      "api/go.mod":
        "module example.com/shop/api\nrequire (\n\texample.com/shop/money/v2 v2.0.0\n\tother.org/x v1.0.0\n)\n",
      "libs/money/go.mod": "module example.com/shop/money/v2\n",
      "tools/go.mod": "module tools\nrequire example.com/shop/api v0.0.0\n",
    }),
  ).toEqual({ api: ["api", "money"], money: ["libs/money"], tools: ["tools", "api"] });
});

test("links the members of a uv workspace, however their names are spelt", () => {
  expect(
    proposed({
      "pyproject.toml": '[tool.uv.workspace]\nmembers = ["packages/*"]\nexclude = ["packages/old"]',
      "packages/api/pyproject.toml": `[project]\nname = "api"\ndependencies = ["Shop.Money[fast]>=1", "httpx"]
        [dependency-groups]\ndev = ["fakes", { include-group = "lint" }]`,
      "packages/fakes/pyproject.toml": '[project]\nname = "fakes"',
      "packages/money/pyproject.toml": '[project]\nname = "shop_money"',
      "packages/old/pyproject.toml": '[project]\nname = "old"',
    }),
  ).toEqual({
    api: ["packages/api", "fakes", "shop-money"],
    fakes: ["packages/fakes"],
    "shop-money": ["packages/money"],
  });
});

test("gives a folder that is a package to two tools one node, and keeps their names apart", () => {
  expect(
    proposed({
      "package.json": '{ "workspaces": ["native", "web"] }',
      "Cargo.toml": '[workspace]\nmembers = ["native", "crates/web"]',
      "web/package.json": '{ "name": "web" }',
      "native/package.json": '{ "name": "native" }',
      "native/Cargo.toml": '[package]\nname = "bindings"\n[dependencies]\nweb = { path = "../crates/web" }',
      "crates/web/Cargo.toml": '[package]\nname = "web"',
    }),
  ).toEqual({ native: ["native", "crates-web"], web: ["web"], "crates-web": ["crates/web"] });
});

test("says where it looked, and which manifest is broken", () => {
  expect(() => proposed({ "Cargo.toml": '[package]\nname = "alone"' })).toThrow(/has no workspaces.*go\.work/);
  expect(() => proposed({ "Cargo.toml": "[workspace" })).toThrow(/Cargo\.toml is not valid/);
});
