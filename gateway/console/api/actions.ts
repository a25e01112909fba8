import { Hono } from "hono";
import * as z from "zod";
import { decideApproval, pendingApprovals } from "../../operator/approvals.js";
import { changeState, listStates } from "../../operator/states.js";
import type { Runtime } from "../../runtime.js";
import { type AdminEnv, by, name, noQuery, operatorOf, queryOf, refuseBody } from "./request.js";

const sessionChoice = { session: z.string().min(1).optional(), agent: name.optional() };

export function actionRoutes(runtime: Runtime): Hono<AdminEnv> {
  const api = new Hono<AdminEnv>();
  api.get("/approvals", noQuery, async (c) => c.json({ approvals: await pendingApprovals(runtime.store) }));
  for (const [verb, status] of [
    ["approve", "approved"],
    ["deny", "denied"],
  ] as const) {
    api.post(`/approvals/:id/${verb}`, async (c) => {
      await refuseBody(c);
      const operator = operatorOf(c, runtime, queryOf(c, { by }).by);
      return c.json(await decideApproval(operator, c.req.param("id"), status));
    });
  }

  api.get("/states", async (c) => {
    const { session, agent } = queryOf(c, sessionChoice);
    const choice = session === undefined ? undefined : { session, agent };
    return c.json({ states: await listStates(runtime.store, runtime.policy, choice) });
  });
  api.on(["PUT", "DELETE"], "/states/:name", async (c) => {
    await refuseBody(c);
    const { by: claimedName, ...choice } = queryOf(c, { ...sessionChoice, user: name.optional(), by });
    const change = { ...choice, name: c.req.param("name"), holds: c.req.method === "PUT" };
    return c.json(await changeState(operatorOf(c, runtime, claimedName), runtime.policy, change));
  });
  return api;
}
