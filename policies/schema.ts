import * as z from "zod";
import { duration, size } from "./units.js";

const text = z.string().min(1);
const texts = z.union([text, z.array(text)]).transform((given) => [given].flat());
const textMap = z.record(z.string(), z.string());
const count = z.int().positive();
const danger = z.enum(["safe", "moderate", "destructive"]);
const expose = z.enum(["flat", "namespaces", "search"]);
const prefix = z.string().default("");

const credentials = z.strictObject({ env: textMap.default({}), headers: textMap.default({}) });

const oauth = z.strictObject({
  grant: z.enum(["authorization_code", "client_credentials"]).default("authorization_code"),
  per: z.enum(["gateway", "agent", "user"]).default("gateway"),
  client_id: text.optional(),
  client_secret: text.optional(),
  scopes: texts.optional(),
  issuer: text.optional(),
  callback_port: count.optional(),
});

const server = z.strictObject({
  type: z.enum(["stdio", "http", "sse"]).optional(),
  command: text.optional(),
  args: z.array(z.string()).default([]),
  env: textMap.default({}),
  inherit_env: z.union([z.boolean(), z.array(text)]).default(false),
  cwd: text.optional(),
  url: text.optional(),
  headers: textMap.default({}),
  oauth: oauth.optional(),
  per_agent: z.record(text, credentials).optional(),
  per_user: z.record(text, credentials).optional(),
  disabled: z.boolean().default(false),
  prefix: z.string().optional(),
  protocol: z.enum(["auto", "legacy", "modern"]).default("auto"),
  share: z.enum(["agent", "session", "all"]).default("agent"),
  max_connections: count.default(64),
  timeout: duration.prefault("5m"),
  max_duration: duration.prefault("1h"),
  sampling: z.boolean().default(true),
  elicitation: z.boolean().default(true),
  roots: z.boolean().default(true),
  trust_annotations: z.boolean().default(false),
  path_base: text.optional(),
});

const agent = z.strictObject({
  token: text.optional(),
  roles: texts.default([]),
  user: text.optional(),
  homes: texts.optional(),
  expose: expose.optional(),
});

const jwt = z.strictObject({
  issuer: text,
  audience: text,
  jwks_uri: text.optional(),
  algorithms: texts.default(["RS256", "PS256", "ES256", "EdDSA"]),
  scopes: texts.optional(),
  claims: z
    .strictObject({ agent: text.optional(), user: text.default("sub"), roles: text.default("roles") })
    .prefault({}),
});

const state = z.strictObject({
  description: text.optional(),
  file: text.optional(),
  env: text.optional(),
  command: z.union([text, z.array(text)]).optional(),
  ttl: duration.prefault("5s"),
  manual: z.boolean().default(false),
  after: texts.optional(),
  until: texts.optional(),
  even_on_error: z.boolean().default(false),
});

const labels = z.strictObject({
  danger: danger.optional(),
  touches: z.record(text, texts).optional(),
  recursive: z.boolean().optional(),
  requires: texts.optional(),
});

const rule = z.strictObject({
  id: text.optional(),
  allow: texts.optional(),
  block: texts.optional(),
  ask: texts.optional(),
  agents: texts.optional(),
  roles: texts.optional(),
  danger: z
    .union([danger, z.array(danger)])
    .transform((given) => [given].flat())
    .optional(),
  in: texts.optional(),
  not_in: texts.optional(),
  touching: z.record(text, texts).optional(),
  when: text.optional(),
  carries_secret: z.boolean().optional(),
  limit: text.optional(),
  approvers: z.enum(["user", "operator"]).optional(),
  reason: text.optional(),
});

const node = z.strictObject({
  name: text.optional(),
  type: text.optional(),
  description: text.optional(),
  status: text.optional(),
  visibility: z.enum(["team", "private"]).default("team"),
  owner: text.optional(),
  meta: z.record(z.string(), z.unknown()).default({}),
  owns: z.record(text, texts).default({}),
  links: texts.default([]),
});

/** The policy file. Parsing fills in defaults, and turns durations into milliseconds and sizes into bytes. */
export const policySchema = z.strictObject({
  version: z.literal(1),
  listen: z
    .strictObject({
      host: text.default("127.0.0.1"),
      port: z.int().min(0).max(65_535).default(8787),
      public_url: text.optional(),
      allowed_hosts: texts.default([]),
      allowed_origins: texts.default([]),
    })
    .prefault({}),
  store: text.default(".scopegate"),
  servers: z.record(text, server).default({}),
  builtin: z
    .strictObject({
      memory: z.strictObject({ prefix }).optional(),
      knowledge: z.strictObject({ prefix, cross_namespace: z.boolean().default(false) }).optional(),
      context: z.strictObject({ prefix, roots: texts.default(["."]) }).optional(),
      scope: z.strictObject({ prefix }).optional(),
    })
    .default({}),
  agents: z.record(text, agent).optional(),
  admin: z.strictObject({ token: text.optional() }).default({}),
  auth: z.strictObject({ jwt }).optional(),
  states: z.record(text, state).default({}),
  tools: z.record(text, labels).default({}),
  default: z.enum(["block", "allow"]).default("block"),
  rules: z.array(rule).default([]),
  scope: z
    .strictObject({
      mode: z.enum(["strict", "balanced", "permissive"]).default("strict"),
      confirm: z.enum(["human", "agent"]).default("human"),
      unowned: z.enum(["block", "allow"]).default("block"),
      nodes: z.record(text, node).default({}),
    })
    .optional(),
  rooms: z.record(text, z.strictObject({ description: text.optional(), tools: texts })).default({}),
  expose: expose.default("flat"),
  embeddings: z
    .strictObject({ url: text, model: text, api_key: text.optional(), timeout: duration.prefault("5s") })
    .optional(),
  sessions: z
    .strictObject({ key: z.enum(["connection", "agent"]).default("connection"), idle: duration.prefault("24h") })
    .prefault({}),
  approvals: z.strictObject({ wait: duration.prefault("3s"), ttl: duration.prefault("10m") }).prefault({}),
  redact: z.strictObject({ results: z.boolean().default(false), patterns: texts.default([]) }).prefault({}),
  limits: z
    .strictObject({
      request_size: size.prefault("16MiB"),
      result_size: size.prefault("32MiB"),
      nesting: count.default(64),
      sessions: count.default(10_000),
      calls_in_flight: count.default(1000),
    })
    .prefault({}),
  audit: z.strictObject({ retention: duration.optional(), args_size: size.prefault("64KiB") }).prefault({}),
});

export type PolicyConfig = z.output<typeof policySchema>;
export type ServerConfig = z.output<typeof server>;
export type StateConfig = z.output<typeof state>;
export type Danger = z.output<typeof danger>;
export type Exposure = z.output<typeof expose>;
