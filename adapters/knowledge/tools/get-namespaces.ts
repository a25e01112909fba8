import * as z from "zod";
import { type BuiltInTool, defineTool } from "../../built-in.js";
import type { Database } from "../../store/database.js";
import { optional } from "../../text/inputs.js";
import { connect } from "../../text/stored.js";
import { chosenParents, withDefault } from "../inheritance.js";
import { bareNameOf, namespaceName, namespaceOf } from "../names.js";
import { listNamespaces } from "../namespaces.js";
import { labelled, reaches } from "../reach.js";
import { type KnowledgeScope, listScopes } from "../scopes.js";
import type { KnowledgeTables } from "../tables.js";

function byNamespace(scopes: readonly KnowledgeScope[]): Map<string, KnowledgeScope[]> {
  const groups = new Map<string, KnowledgeScope[]>();
  for (const scope of scopes) {
    const group = groups.get(namespaceOf(scope.name)) ?? [];
    group.push(scope);
    groups.set(namespaceOf(scope.name), group);
  }
  return groups;
}

function asSeenFrom(scope: string, parent: string): string {
  return namespaceOf(parent) === namespaceOf(scope) ? bareNameOf(parent) : parent;
}

export function getNamespaces(database: Database): BuiltInTool {
  return defineTool({
    name: "get_namespaces",
    description: "List the knowledge namespaces. Look here before creating a namespace or scope.",
    labels: labelled("safe"),
    input: z.strictObject({
      namespace: optional(namespaceName).describe("Only this one"),
      style: optional(z.enum(["short", "long", "details"])).describe(
        "short (default): descriptions; long: scopes too; details: their parents too",
      ),
    }),

    async run({ namespace, style = "short" }, call) {
      const db = connect<KnowledgeTables>(database);
      const visible = byNamespace((await listScopes(db, namespace)).filter(({ name }) => reaches(call, name)));
      const parents = style === "details" ? await chosenParents(db) : undefined;

      const describeScope = ({ id, name, description }: KnowledgeScope): [string, object] => {
        const chosen = (parents?.get(id) ?? []).map((parent) => parent.name).filter((parent) => reaches(call, parent));
        const printed = withDefault(name, chosen).map((parent) => asSeenFrom(name, parent));
        return [bareNameOf(name), { description, ...(parents && { parents: printed }) }];
      };
      const namespaces = (await listNamespaces(db, namespace)).flatMap(({ name, description }): [string, object][] => {
        const scopes = visible.get(name);
        if (!scopes) return [];
        if (style === "short") return [[name, { description }]];
        return [[name, { description, scopes: Object.fromEntries(scopes.map(describeScope)) }]];
      });
      return { namespaces: Object.fromEntries(namespaces) };
    },
  });
}
