import { expect, test } from "vitest";
import { pathLikeArguments } from "../../../gateway/review/path-like.js";

const text = { type: "string" };
const objectOf = (properties) => ({ type: "object", properties });

test("knows a path by the usual spellings of its name", () => {
  const paths = ["path", "filePaths", "file_name", "dirName", "pathname", "workdir", "file1", "path_2", "file_uri"];
  const others = ["name", "user_name", "profile", "file_url", "file_type", "xpath"];
  const schema = objectOf(Object.fromEntries([...paths, ...others].map((name) => [name, text])));
  expect(pathLikeArguments(schema)).toEqual(paths);
});

test("looks through references and alternatives, and ends on those that refer to themselves", () => {
  const optional = (schema) => ({ anyOf: [schema, { type: "null" }] });
  const schema = {
    ...objectOf({
      files: optional({ type: "array", items: { $ref: "#/$defs/Edit" } }),
      folder: optional(text),
      max_files: optional({ type: "integer" }),
      loop: { $ref: "#/$defs/Loop" },
    }),
    $defs: { Edit: objectOf({ path: text, content: text }), Loop: optional({ $ref: "#/$defs/Loop" }) },
  };
  expect(pathLikeArguments(schema)).toEqual(["files.path", "folder"]);
});
