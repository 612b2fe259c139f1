import { Hono, type MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import type { FarplugNode } from "../../../devices/node.ts";
import { Problem } from "../../../util/problem.ts";
import { MAX_TEXT_BYTES, pack, unpack } from "../../upkeep/snapshot.ts";
import { readBody } from "./body.ts";

const limited = bodyLimit({
  maxSize: MAX_TEXT_BYTES,
  onError() {
    const cure = "Nothing was changed. Send a backup as Farplug wrote it.";
    throw new Problem("request-too-large", "The backup exceeds 16 MiB.", cure);
  },
});

/** The file of `farplug backup` and `farplug restore`. It has this node's keys, so `admin` guards both ways. */
export function backupRoutes({ methods }: Pick<FarplugNode, "methods">, admin: MiddlewareHandler): Hono {
  const app = new Hono();
  app.get("/backup", admin, async (c) => {
    return c.body(unpack(await methods.call("backup", {})), 200, { "content-type": "application/json" });
  });
  app.post("/restore", admin, limited, async (c) => {
    return c.json(await methods.call("restore", { packed: pack(JSON.stringify(await readBody(c))) }));
  });
  return app;
}
