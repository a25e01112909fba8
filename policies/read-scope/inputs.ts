import * as z from "zod";

// `decide` and the tools that present its answer must read the same arguments, so both parse them with these.

const MAX_DEPTH = 10;

/** Models often send null or "" for what they mean to leave out. */
const optionalText = (description: string): z.ZodType<string | undefined> =>
  z
    .preprocess((given) => (given === null || given === "" ? undefined : given), z.string().optional())
    .describe(description);

const withDefault = <Value>(schema: z.ZodType<Value>): z.ZodType<Value> =>
  z.preprocess((given) => given ?? undefined, schema);

export const sessionInitInput = z.object({
  home_node_id: optionalText("The id of the node to work in"),
  home_node_name: optionalText("Its name in any letter case, if the id is not known"),
});

export const expandScopeInput = z.object({
  node_ids: z.array(z.string()).min(1).max(1000).describe("The ids of the nodes to add"),
  reason: z.string().min(1).max(2000).describe("What prompted this. Quote the user if they asked for it"),
  triggered_by: withDefault(z.enum(["user", "agent"]).default("user")).describe("Whose idea it was"),
  confirmed_hard_floor: withDefault(z.boolean().default(false)).describe(
    "The user expressly agreed to a sensitive or private node",
  ),
});

export const getNodeInput = z
  .object({ node_id: optionalText("The node's id"), name: optionalText("Its name, if the id is not known") })
  .refine(({ node_id, name }) => node_id !== undefined || name !== undefined, "give node_id or name");

export const getContextInput = z.object({
  node_id: z.string().describe("The node to start from"),
  depth: withDefault(z.int().min(0).max(MAX_DEPTH).default(1)).describe("How many links to follow"),
});

export const listNodesInput = z.object({
  type: optionalText("Only nodes of this type"),
  status: optionalText("Only nodes with this status"),
  scope: withDefault(z.enum(["session", "global"]).default("session")).describe(
    "The nodes in the read scope, or the whole graph",
  ),
});
