import { Hono, type MiddlewareHandler } from "hono";
import type { FarplugNode } from "../../../devices/node.ts";
import { limited, readBody } from "./body.ts";

/** The routes for a node's ESPHome key and its serial servers. `admin` lets only administrators through. */
export function serialRoutes({ methods }: Pick<FarplugNode, "methods">, admin: MiddlewareHandler): Hono {
  const app = new Hono().basePath("/nodes/:node");
  app.get("/esphome", admin, async (c) => c.json(await methods.call("esphome.login", c.req.param())));
  app.get("/nearby", admin, async (c) => c.json(await methods.call("remotes.nearby", c.req.param())));
  app.get("/remotes", admin, async (c) => c.json(await methods.call("remotes.list", c.req.param())));
  app.post("/remotes", admin, limited, async (c) => {
    return c.json(await methods.answer("local", "remotes.add", { ...(await readBody(c)), ...c.req.param() }, {}));
  });
  app.delete("/remotes/:remote", admin, async (c) => c.json(await methods.call("remotes.remove", c.req.param())));
  return app;
}
