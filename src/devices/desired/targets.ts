import type { Peer, Peers } from "../../mesh/link.ts";
import { Problem } from "../../util/problem.ts";
import type { Device } from "../device.ts";

/** The node with this id or name, or else the one that the user most likely means; or why there is none. */
export function targetOf(device: Device, name: string | undefined, peers: Peers): Peer | Problem {
  if (name !== undefined) {
    try {
      return peers.get(name) ?? peers.resolve(name);
    } catch (error) {
      return Problem.from(error);
    }
  }
  const self = peers.self();
  if (device.remote) return self;
  const others = peers.list().filter(({ id }) => id !== self.id);
  // A devices-only box may say anything of itself.
  const addons = others.filter(({ addon, role }) => addon && role === "admin");
  const [only, rival] = addons.length ? addons : others;
  if (only && !rival) return only;
  return only
    ? new Problem("no-target", "There are several nodes that it could go to.", "Choose its target first.")
    : new Problem("no-target", "There is no other node to attach it to.", 'Add one with "farplug invite".');
}
