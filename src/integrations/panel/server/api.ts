import type { IncomingMessage } from "node:http";
import type { HttpBindings } from "@hono/node-server";
import { type Context, Hono, type MiddlewareHandler } from "hono";
import type { MethodName, Params, Result } from "../../../core/rpc/map.ts";
import { passConsent } from "../../../devices/consent.ts";
import type { FarplugNode } from "../../../devices/node.ts";
import type { NodeId } from "../../../mesh/link.ts";
import type { JsonObject } from "../../../util/json.ts";
import { Problem } from "../../../util/problem.ts";
import { VERSION } from "../../../util/version.ts";
import { within } from "../../../util/wait.ts";
import { invite, linesOf } from "../invite/invitation.ts";
import type { InvitationStatus, PanelDevice, Session } from "../shapes.ts";
import type { Access } from "./access.ts";
import { adminOnly } from "./administrators.ts";
import { limited, readBody } from "./body.ts";
import { eventStreams } from "./event-streams.ts";
import { nodesOf, readStream, watchMesh } from "./mesh.ts";
import { serialRoutes } from "./serial.ts";
import { updateRoutes } from "./updates.ts";
import { upkeepRoutes } from "./upkeep.ts";

export type Env = { Bindings: HttpBindings };

const PEER_ANSWER_MS = 5000;

export function api(node: FarplugNode, access: Access): Hono<Env> {
  const { link, methods } = node;
  const app = new Hono<Env>();
  const serveEvents = eventStreams(node);

  const nodeIn = (c: Context): NodeId => link.peers.resolve(c.req.param("node") ?? "").id;
  const ask = <M extends MethodName>(c: Context, method: M, params: Params<M>): Promise<Result<M>> =>
    link.request(nodeIn(c), method, params, node.signal);
  const refusalOf = (c: Context<Env>): Promise<Problem | undefined> =>
    access.requireAdmin(c.env.incoming).then(() => undefined, Problem.from);
  const admin: MiddlewareHandler<Env> = (c, next) => access.requireAdmin(c.env.incoming).then(next);

  app.get("/session", async (c) => {
    const refusal = (await refusalOf(c))?.toJSON();
    return c.json({ version: VERSION, node_id: node.id, admin: !refusal, refusal } satisfies Session);
  });
  app.get("/events", (c) => serveEvents(c.env, access.authenticate, (send, signal) => watchMesh(node, send, signal)));
  app.get("/nodes", (c) => c.json(nodesOf(link)));
  app.get("/devices", async (c) => c.json(await allDevices(node)));

  app.delete("/nodes/:node", admin, async (c) => c.json(await methods.call("nodes.forget", { name: nodeIn(c) })));
  for (const action of ["remove", "renew"] as const) {
    app.post(`/nodes/:node/${action}`, admin, limited, async (c) => {
      await readBody(c);
      return c.json(await methods.call(`nodes.${action}`, { name: nodeIn(c) }));
    });
  }
  app.get("/nodes/:node/doctor", async (c) => c.json(await ask(c, "doctor.checks", {})));
  app.get("/nodes/:node/diagnostics", admin, async (c) => c.json(await ask(c, "doctor.diagnostics", {})));

  app.route("/", updateRoutes(node, admin));
  app.route("/", serialRoutes(node, admin));
  app.route("/", upkeepRoutes(node, admin));

  const device = "/nodes/:node/devices/:device";
  app.get(device, async (c) => c.json(await ask(c, "panel.details", { device: c.req.param("device") })));
  app.post(device, limited, async (c) => {
    const command: JsonObject = { ...(await readBody(c)), device: c.req.param("device") };
    const refusal = await refusalOf(c);
    if (refusal && command.force) throw refusal;
    try {
      const answer = await ask(c, "panel.command", { command, admin: !refusal });
      if (!refusal) await passConsent(link, nodeIn(c), command, answer);
      return c.json(answer);
    } catch (error) {
      throw Problem.from(error).code === "local-only" ? (refusal ?? adminOnly()) : error;
    }
  });
  app.get(`${device}/monitor`, admin, (c) => {
    const owner = nodeIn(c);
    const wait = c.req.query("wait") !== undefined || undefined;
    const params = { device: c.req.param("device"), suffix: c.req.query("suffix"), wait };
    const check = (request: IncomingMessage): Promise<void> => {
      access.authenticate(request);
      return access.requireAdmin(request);
    };
    return serveEvents(c.env, check, (send, signal) => readStream(link, owner, "panel.monitor", params, send, signal));
  });

  app.post("/invitation", admin, limited, async (c) => c.json(await invite(node, await readBody(c))));
  app.delete("/invitation", admin, async (c) => c.json(await methods.call("invitation.cancel", {})));
  app.get("/invitation", admin, async (c) => {
    const state = await methods.call("invitation", {});
    const details = state.open ? { closes_at: state.closesAt } : { used_by: state.usedBy };
    const status: InvitationStatus = { open: state.open, ...details };
    const withLines = state.open && c.req.query("lines") !== undefined;
    return c.json(withLines ? { ...status, offer: linesOf(node, state.closesAt) } : status);
  });
  return app;
}

/** Of this node and those that are linked to it. One that is slow or fails is left out. */
function allDevices({ link, signal }: Pick<FarplugNode, "link" | "signal">): Promise<PanelDevice[]> {
  return within(PEER_ANSWER_MS, signal, async (patience) => {
    const linked = nodesOf(link).filter((node) => node.link !== "down");
    const lists = linked.map(({ id }) => link.request(id, "panel.devices", {}, patience).catch(() => []));
    return (await Promise.all(lists)).flat();
  });
}
