import { type Context, Hono, type MiddlewareHandler } from "hono";
import type { FarplugNode } from "../../../devices/node.ts";
import { Problem } from "../../../util/problem.ts";
import { backupRoutes } from "./backup.ts";
import { limited, readBody } from "./body.ts";
import { brokerRoutes } from "./broker.ts";

/** The routes that look after nodes, and replace nodes and devices. `admin` lets only administrators through. */
export function upkeepRoutes({ methods, link }: Pick<FarplugNode, "methods" | "link">, admin: MiddlewareHandler): Hono {
  const app = new Hono();
  const nodeIn = (c: Context): string => c.req.param("node") ?? "";

  app.get("/nodes/:node/logs", admin, async (c) => {
    return c.json(await methods.call("logs", { node: nodeIn(c), after: c.req.query("after") }));
  });
  app.put("/nodes/:node/reload", admin, async (c) => c.json(await methods.call("reload", { node: nodeIn(c) })));
  app.put("/nodes/:node/name", admin, limited, async (c) => {
    return c.json(await methods.call("node.rename", { node: nodeIn(c), name: await textIn(c, "name") }));
  });
  app.get("/nodes/:node/options", admin, async (c) =>
    c.json(await methods.call("node.overrides", { node: nodeIn(c) })),
  );
  app.delete("/nodes/:node/options/:option", admin, async (c) => {
    return c.json(await methods.call("node.overrides", { node: nodeIn(c), drop: [c.req.param("option")] }));
  });
  app.post("/nodes/:node/replace", admin, limited, async (c) => {
    const request = { old: nodeIn(c), fresh: await textIn(c, "by"), force: (await readBody(c)).force === true };
    return c.json(await methods.call("nodes.replace", request));
  });

  app.get("/offers", admin, async (c) => c.json(await methods.call("replace.offers", {})));
  app.post("/nodes/:node/devices/:device/replace", admin, limited, async (c) => {
    const old = `${c.req.param("device")}@${link.peers.resolve(nodeIn(c)).id}`;
    return c.json(await methods.call("replace", { old, fresh: await textIn(c, "by") }));
  });

  app.route("/", backupRoutes({ methods }, admin));
  app.route("/", brokerRoutes({ methods }, admin));
  return app;
}

async function textIn(c: Context, key: string): Promise<string> {
  const value = (await readBody(c))[key];
  if (typeof value === "string") return value;
  throw new Problem("bad-request", `The body has no text "${key}".`, "See docs/reference/api.md.");
}
