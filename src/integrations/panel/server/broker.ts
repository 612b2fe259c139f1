import { Hono, type MiddlewareHandler } from "hono";
import type { FarplugNode } from "../../../devices/node.ts";

/** The routes for this node's MQTT broker. Only an embedded one has a login to show, or to change. */
export function brokerRoutes({ methods }: Pick<FarplugNode, "methods">, admin: MiddlewareHandler): Hono {
  const app = new Hono().basePath("/broker");
  app.get("/", admin, async (c) => c.json(await methods.call("mqtt.status", {})));
  app.get("/login", admin, async (c) => c.json(await methods.call("mqtt.login", {})));
  app.put("/password", admin, async (c) => {
    await methods.call("mqtt.new-password", {});
    return c.json(await methods.call("mqtt.login", {}));
  });
  return app;
}
