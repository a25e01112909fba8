import { builtInSource } from "../built-in.js";
import type { Source } from "../source.js";
import type { Database } from "../store/database.js";
import { entryTools } from "./tools/entries.js";
import { getNamespaces } from "./tools/get-namespaces.js";
import { getTaskContext } from "./tools/get-task-context.js";
import { namespaceTools } from "./tools/namespaces.js";
import { scopeTools } from "./tools/scopes.js";

const INSTRUCTIONS =
  "Knowledge is kept in scopes, named namespace:scope; the project's CLAUDE.md or AGENTS.md says which is yours. " +
  "Before a task, call get_task_context with a few focused queries. Save lasting facts with write_knowledge.";

export function knowledgeSource(database: Database, { crossNamespace }: { readonly crossNamespace: boolean }): Source {
  const tools = [
    getNamespaces(database),
    ...namespaceTools(database),
    ...scopeTools(database, crossNamespace),
    ...entryTools(database, crossNamespace),
    getTaskContext(database, crossNamespace),
  ];
  return builtInSource("knowledge", tools, INSTRUCTIONS);
}
