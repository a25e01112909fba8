import type { Handler } from "hono";
import * as z from "zod";
import type { Gate } from "../access/gate.js";
import { type AdminEnv, bodyOf, by } from "./request.js";

const MAX_LOGIN_BYTES = 8192;

const login = z.union(
  [z.strictObject({ code: z.string() }), z.strictObject({ token: z.string(), by })],
  "expected a login link's code, or the admin token",
);

export function signInRoute(gate: Gate): Handler<AdminEnv> {
  return async (c) => {
    const session = await gate.signIn(c, await bodyOf(c, login, MAX_LOGIN_BYTES));
    return c.json({ by: session.by, csrf_token: gate.sessions.csrfToken(session), expires_at: session.expiresAt });
  };
}

export function signOutRoute(gate: Gate): Handler<AdminEnv> {
  return async (c) => {
    const { session } = c.get("admin");
    if (session) await gate.sessions.end(c, session);
    return c.json({ signed_out: session !== undefined });
  };
}
