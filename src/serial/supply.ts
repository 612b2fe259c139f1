import type { Wish } from "../devices/control.ts";
import type { NodeBase } from "../devices/node.ts";
import type { JobContext } from "../devices/way.ts";
import type { SharedPort } from "./endpoint.ts";

/** A port that another part of the program defines, and serves on listeners of its own. */
export interface SuppliedPort {
  /** Unique among supplied ports. Several may have one tty, which makes them one device, named after the first. */
  name: string;
  path: string;
  /** Whether `serial_share` is on, until the user flips it. On for the device if any of its ports says so. */
  shared: boolean;
  /** More settings for the device, by control key without suffix, such as `baud_rate`. `keep_open` starts off. */
  wish?: Wish;
  /**
   * Runs while the device is shared, plugged in or not: listens, and hands each socket to `port.accept`, until
   * `context.signal` aborts. Status and counters are reported for it. If it throws, that is the device's status, and
   * it is run again with back-off. A later object of the same name does not restart it.
   */
  serve(port: SharedPort, context: JobContext): Promise<void>;
}

// By the one object that a node and everything derived from it have in common.
const suppliers = new WeakMap<NodeBase["store"], () => SuppliedPort[]>();

/**
 * `ports` is asked at every rescan; call `node.devices.rescan()` when its answer changes. Call this before the node's
 * first scan, at which a device that nobody supplies is forgotten.
 */
export function supplyPorts(node: NodeBase, ports: () => SuppliedPort[]): void {
  suppliers.set(node.store, ports);
}

export function suppliedPorts(node: NodeBase): SuppliedPort[] {
  return suppliers.get(node.store)?.() ?? [];
}
