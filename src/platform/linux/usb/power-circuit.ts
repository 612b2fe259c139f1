// Which ports must be switched to take the power from one of them, and which devices lose theirs with it.

import { existsSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { PowerCircuit, Switching } from "../../usb/platform.ts";
import { listFolder, readAttribute, resolveLink } from "../sysfs.ts";

/** The hubs on the boards of the Pi B+ to 3B+, and their network adapters, which have a supply of their own. */
const PI_3_HUBS = ["0424:9514", "0424:2514"];
const PI_3_NETWORK = ["0424:ec00", "0424:7800"];
const PI_4_HUB = "2109:3431";

/** The port that a device at `sysPath` is in, or was in. */
export function portOf(sysPath: string): string | undefined {
  const number = /\d+$/.exec(sysPath)?.[0];
  return portsOf(dirname(sysPath)).find((port) => port.endsWith(`-port${number}`));
}

/** Linux 6.0 added the file that switches a port. */
export function hasPowerSwitch(sysPath: string): boolean {
  const port = portOf(sysPath);
  return port !== undefined && existsSync(`${port}/disable`);
}

/** `model` is the board's name, if it has one. Undefined where nothing can cut the power. */
export function circuitOf(sysPath: string, switching: Switching, model: string): PowerCircuit | undefined {
  const [hub, port] = [dirname(sysPath), portOf(sysPath)];
  if (!port) return undefined;
  const onBoard = piCircuit(hub, model);
  if (onBoard || switching === "none") return onBoard;
  // A socket is dark only when its USB 2 and USB 3 halves are both off; a gang, only when all its ports are.
  const own = switching === "ganged" ? portsOf(hub) : [port];
  return behind([...own, ...own.flatMap((each) => resolveLink(`${each}/peer`) ?? [])]);
}

/** No Pi switches one of its own sockets alone, whatever its hubs say. */
function piCircuit(hub: string, model: string): PowerCircuit | undefined {
  if (!model.startsWith("Raspberry Pi")) return undefined;
  const rootHub = /^.*?\/usb\d+(?=\/|$)/.exec(hub)?.[0] ?? hub;
  const [first = rootHub] = childrenOf(rootHub);
  if (/^Raspberry Pi 5/.test(model)) {
    // Its two controllers are CHIP/ADDRESS.usb/xhci-hcd.N.
    const chip = dirname(dirname(dirname(rootHub)));
    const controllers = inFolder(chip, /\.usb$/).flatMap((each) => inFolder(each, /^xhci-hcd/));
    const rootHubs = controllers.flatMap(rootHubsOf);
    return rootHubs.includes(hub) ? behind(rootHubs.flatMap(portsOf)) : undefined;
  }
  const rootHubs = rootHubsOf(dirname(rootHub));
  const pi4Hub = rootHubs.flatMap(childrenOf).find((child) => idsOf(child) === PI_4_HUB);
  if (pi4Hub) {
    const halves = [pi4Hub, ...rootHubs.filter((each) => each !== dirname(pi4Hub))];
    return halves.includes(hub) ? behind(halves.flatMap(portsOf)) : undefined;
  }
  // The 3B+ has a second hub in the first one's port 1.
  const boardHubs = [first, `${first}/${basename(first)}.1`].filter((each) => PI_3_HUBS.includes(idsOf(each)));
  if (!boardHubs.includes(first) || !boardHubs.includes(hub)) return undefined;
  const devices = descendantsOf(first).filter(
    (each) => !boardHubs.includes(each) && !PI_3_NETWORK.includes(idsOf(each)),
  );
  return { ports: portsOf(first).filter((port) => port.endsWith("-port2")), devices };
}

function behind(ports: string[]): PowerCircuit {
  const plugged = ports.flatMap((port) => resolveLink(`${port}/device`) ?? []);
  return { ports, devices: plugged.flatMap((device) => [device, ...descendantsOf(device)]) };
}

function inFolder(folder: string, pattern: RegExp): string[] {
  return listFolder(folder).flatMap((name) => (pattern.test(name) ? `${folder}/${name}` : []));
}

function rootHubsOf(controller: string): string[] {
  return inFolder(controller, /^usb\d+$/);
}

function portsOf(hub: string): string[] {
  return inFolder(hub, /:1\.0$/).flatMap((hubInterface) => inFolder(hubInterface, /-port\d+$/));
}

function childrenOf(hub: string): string[] {
  return inFolder(hub, /^\d+-[\d.]+$/);
}

function descendantsOf(hub: string): string[] {
  return childrenOf(hub).flatMap((child) => [child, ...descendantsOf(child)]);
}

function idsOf(device: string): string {
  return `${readAttribute(`${device}/idVendor`)}:${readAttribute(`${device}/idProduct`)}`;
}
