import fc from "fast-check";
import { expect, test } from "vitest";
import { silentLog } from "../../../adapters/log.js";
import { ToolSearch } from "../../../gateway/search/tool-search.js";

const tool = (name, description = "", properties = {}) => ({ name, description, inputSchema: { properties } });

const TOOLS = [
  tool("files__read_file", "Returns what a file holds"),
  tool("files__delete_file", "Gets rid of a file for good"),
  tool("hub__listPullRequests", "Open changes in a GitHub repository"),
  tool("hub__parseHTTPHeaders"),
  tool("mail__send", "Delivers messages", {
    options: { properties: { blindCopy: { description: "Unseen readers" } } },
  }),
  tool("trains__tickets", "查询火车票的余票信息"),
  tool("themeparkfinder"),
  tool("web__open", "Opens a URL"),
];

async function found(query, { tools = TOOLS, limit = 5, mayUse = (_tool): boolean => true } = {}) {
  return (await new ToolSearch(silentLog).search(tools, query, { limit, mayUse })).map(({ name }) => name);
}

test.each([
  ["stems", "delivering a message", "mail__send"],
  ["snake_case", "delete file", "files__delete_file"],
  ["camelCase", "pull request", "hub__listPullRequests"],
  ["acronyms in camelCase", "http header", "hub__parseHTTPHeaders"],
  ["a camelCase word written small", "github", "hub__listPullRequests"],
  ["nested parameter names", "blind copy", "mail__send"],
  ["parameter descriptions", "unseen", "mail__send"],
  ["Chinese", "我想买火车票", "trains__tickets"],
  ["shortened words", "repo", "hub__listPullRequests"],
  ["names that run words together", "park", "themeparkfinder"],
  ["another verb for the operation", "remove a file", "files__delete_file"],
  ["a path", "read /etc/hosts.txt", "files__read_file"],
  ["an address", "https://example.com", "web__open"],
])("understands %s", async (_, query, best) => {
  expect((await found(query))[0]).toBe(best);
});

test.each(["", "  ", "the of and", "zeppelin", "constructor __proto__ (.*"])("finds nothing for %j", async (query) => {
  expect(await found(query)).toEqual([]);
});

test("returns only tools that match, up to the limit", async () => {
  expect((await found("file")).sort()).toEqual(["files__delete_file", "files__read_file"]);
  expect(await found("read file", { limit: 1 })).toEqual(["files__read_file"]);
});

test("puts a tool that is asked for by its exact name first, unless it is hidden", async () => {
  const tools = [tool("do_it_all", "do"), tool("do")];
  expect(await found("do", { tools })).toEqual(["do"]);
  expect(await found("do", { tools, mayUse: ({ name }) => name !== "do" })).toEqual([]);
});

test("copes with malformed and enormous definitions and queries", async () => {
  const odd: any = { name: "odd", description: 7, title: {}, inputSchema: { properties: [null], enum: 1 } };
  const tools = [odd, tool("huge", "aB".repeat(2_000_000))];
  expect(await found(`odd ${"/a".repeat(2_000_000)}`, { tools })).toEqual(["odd"]);
});

test("lets other work run while it indexes, and indexes once for searches that arrive together", async () => {
  const steps: string[] = [];
  const tools = Array.from({ length: 200 }, (_, at) => ({
    ...tool(`tool_${at}`),
    get title() {
      steps.push("indexed");
      return "";
    },
  }));
  const search = new ToolSearch(silentLog);
  setImmediate(() => steps.push("other work"));
  const answers = await Promise.all(
    ["7", "199"].map((query) => search.search(tools, query, { limit: 1, mayUse: () => true })),
  );
  expect(answers.flat().map(({ name }) => name)).toEqual(["tool_7", "tool_199"]);
  expect(steps).toHaveLength(201);
  expect(steps.at(-1)).toBe("indexed");
});

test("ranks as if hidden tools did not exist", async () => {
  const word = fc.constantFrom("file", "files", "profile", "repo", "repository", "read", "get", "mail", "send", "park");
  const words = fc.array(word, { minLength: 1, maxLength: 5 }).map((list) => list.join(" "));
  const rows = fc.array(fc.tuple(words, words, fc.boolean()), { maxLength: 12 });
  await fc.assert(
    fc.asyncProperty(rows, words, async (list, query) => {
      const tools = list.map(([name, description, shown], at) => ({ ...tool(`${name} ${at}`, description), shown }));
      const mayUse = ({ shown }) => shown;
      expect(await found(query, { tools, mayUse })).toEqual(await found(query, { tools: tools.filter(mayUse) }));
    }),
  );
});
