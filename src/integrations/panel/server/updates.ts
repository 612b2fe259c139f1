import { Hono, type MiddlewareHandler } from "hono";
import type { FarplugNode } from "../../../devices/node.ts";

/** The routes that restart and update nodes. `admin` lets only administrators through. */
export function updateRoutes({ methods }: Pick<FarplugNode, "methods">, admin: MiddlewareHandler): Hono {
  const app = new Hono();
  app.get("/updates", async (c) => c.json(await methods.call("updates", {})));
  app.put("/updates", admin, async (c) => c.json(await methods.call("updates", { install: true })));
  app.put("/nodes/:node/update", admin, async (c) => {
    const [row] = await methods.call("updates", { node: c.req.param("node"), install: true });
    return c.json(row);
  });
  app.put("/nodes/:node/restart", admin, async (c) => {
    await methods.call("restart", { node: c.req.param("node") });
    return c.json(null);
  });
  return app;
}
