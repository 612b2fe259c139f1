import { flag, optional, text } from "../validate.ts";
import { method } from "./terms.ts";

const node = optional(text);

/** Serial ports, and the servers that have more of them. */
export const SERIAL_METHODS = {
  "serial.monitor": method(["local"], { device: text, suffix: optional(text), wait: optional(flag) }),
  "esphome.login": method(["local", "peer"], { node }),
  "remotes.list": method(["local", "peer"], { node }),
  "remotes.nearby": method(["local", "peer"], { node }),
  "remotes.add": method(["local", "peer"], { node, url: text, name: optional(text) }),
  "remotes.remove": method(["local", "peer"], { node, remote: text }),
};
