import * as Type from "@sinclair/typebox";
import type { Scalar } from "../../util/json.ts";
import { place, predecessor, type Sections } from "../state/schema.ts";
import { flag, listOf, nodeId, object, optional, recordOf, some, text } from "../validate.ts";
import { method } from "./terms.ts";

const node = optional(text);
/** A snapshot of a node's settings, or a backup, as integrations/upkeep/snapshot.ts packs it. */
const packed = text;
const bequest = object({
  id: Type.String({ pattern: "^[\\w-]{1,200}$" }),
  formerly: predecessor,
  values: recordOf(some<Scalar | null>("string", "number", "boolean", "null")),
  entries: some<Sections>("object"),
  detached: flag,
});

/** Looking after a node. */
export const UPKEEP_METHODS = {
  health: method(["local"]),
  reload: method(["local", "peer"], { node }),
  logs: method(["local", "peer"], { node, lines: optional(Type.Integer({ minimum: 1 })), after: optional(text) }),
  "node.rename": method(["local", "peer"], { node, name: text }),
  "node.overrides": method(["local", "peer"], { node, drop: optional(listOf(text)) }),

  "settings.keep": method(["member"], { packed }),
  "settings.get": method(["peer"], { of: nodeId }),
  "settings.take": method(["peer"], { packed }),
  "nodes.replace": method(["local"], { old: text, fresh: text, force: optional(flag) }),
  backup: method(["local"]),
  restore: method(["local"], { packed }),

  replace: method(["local"], { old: text, fresh: text }),
  "replace.offers": method(["local"]),
  "device.known": method(["peer"]),
  "device.replace": method(["peer"], { old: text, fresh: text }),
  "device.inherit": method(["peer"], { fresh: text, bequest }),
  "device.cede": method(["peer"], { device: text }),
  "device.moved": method(["peer"], { from: place, to: place, home: place }),
};
