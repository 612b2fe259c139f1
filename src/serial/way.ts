import type { Wish } from "../devices/control.ts";
import type { Device, SerialFacet } from "../devices/device.ts";
import type { FarplugNode } from "../devices/node.ts";
import type { Change, Job, Way } from "../devices/way.ts";
import { refuseIfLocked } from "../linux/tty/open.ts";
import { attachJob } from "./attach/owner.ts";
import { ConfiguredPorts } from "./configured.ts";
import { Listeners } from "./listeners.ts";
import { monitor } from "./monitor.ts";
import { OpenPorts } from "./open-ports.ts";
import { remoteDevices } from "./remote.ts";
import { serialControls } from "./settings.ts";
import { shareJob, suppliedJob } from "./share.ts";

/** Serves ttys as RFC 2217 and raw TCP, and makes them appear on other nodes. */
export function serialWay(node: FarplugNode): Way {
  const configured = new ConfiguredPorts(node);
  const ports = new OpenPorts();
  const sharing = { node, ports, listeners: new Listeners(node) };
  node.methods.handle("serial.monitor", (params, call) => monitor(node.devices, ports, params, call));

  function jobsFor(device: Device, wish: Wish, { suffix }: SerialFacet): Job[] {
    if (wish[`serial_attach${suffix}`] === true) {
      return typeof wish.target === "string" ? [attachJob(node, ports, device, suffix, wish.target)] : [];
    }
    if (wish[`serial_share${suffix}`] !== true) return [];
    const { option, supplied = [] } = configured.claim(device.id, suffix) ?? {};
    const jobs = supplied.map((port) => suppliedJob(sharing, suffix, port));
    // A supplied port has its own protection, which our listeners would bypass.
    const wantsOurs = jobs.length === 0 || option?.shared;
    return wantsOurs ? [shareJob(sharing, suffix, option), ...jobs] : jobs;
  }

  return {
    name: "serial",
    extraDevices: (discovered) => [...configured.extraDevices(discovered), ...remoteDevices(node.options().remotes)],
    controls: serialControls,
    configured: () => configured.wishes(),
    vet: refuseLockedTtys,
    plan: (device, wish) => device.serial.flatMap((tty) => jobsFor(device, wish, tty)),
    forget: (device) => sharing.listeners.forget(device.id),
    hold: async (context) => (await import("./attach/hold.ts")).hold(node, context),
  };
}

function refuseLockedTtys({ device, before, after }: Change): void {
  for (const { suffix, path } of device.serial) {
    const takes = (wish: Wish): boolean => Boolean(wish[`serial_share${suffix}`] || wish[`serial_attach${suffix}`]);
    if (path && takes(after) && !takes(before)) refuseIfLocked(path);
  }
}
