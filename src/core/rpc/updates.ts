import { flag, optional, text } from "../validate.ts";
import { method } from "./terms.ts";

const node = optional(text);

/** Restarting a node, and bringing it to another version. None of these names a version or where to get one. */
export const UPDATE_METHODS = {
  restart: method(["local", "peer"], { node }),
  "node.run": method(["local", "peer"], { node }),
  updates: method(["local"], { node, install: optional(flag) }),
  "update.watch": method(["local"]),
  "update.status": method(["local", "peer"]),
  "update.install": method(["local", "peer"]),
  "update.offer": method(["member"]),
};
