import { existsSync } from "node:fs";
import type { Socket } from "node:net";
import { errorCode, Problem } from "../../../util/problem.ts";
import { lookUntil } from "../../../util/wait.ts";
import { type NodeKind, SPEED } from "../../usb/device.ts";
import type { AttachOptions, HubPort, Naming, PortId } from "../../usb/platform.ts";
import { markVirtualPort } from "../modem-manager.ts";
import { loadModule } from "../modules.ts";
import { listFolder, readAttribute } from "../sysfs.ts";
import { requireWritable, writeAttribute } from "./attributes.ts";
import { busNodeOf, type DeviceNode, deviceNodes } from "./device-nodes.ts";
import { setPortRecord } from "./port-records.ts";
import { giveToKernel, kernelSocket } from "./sockets.ts";
import { dropDanglingLinks, stablePath } from "./stable-path.ts";
import { diskUse } from "./usage.ts";
import { freePorts, type PortStatus, parseVhciStatus } from "./vhci-status.ts";

const VHCI = "/sys/devices/platform/vhci_hcd.0";
const UNPLUG_MS = 5000;
/** A little over the time for which the kernel waits for a new device's descriptor. */
const DESCRIPTOR_MS = 5500;
const ENUMERATE_MS = 15_000;
/** How long a driver gets to make a tty, a disk or an event node before the device is reported without one. */
const DRIVER_MS = 5000;
/** If one comes after that, as on a target that is still booting, the path moves to it. */
const LATE_DRIVER_MS = 60_000;

/**
 * Ports whose device left while it was being set up, and until when. The kernel would cancel its last request on the
 * port's next connection, where usbip-host never answers a cancellation that it cannot place, and the hub would hang.
 */
const unsettled = new Map<number, number>();

/** Loads the virtual host controller, and checks that this process may use it. */
export async function prepareVhci(): Promise<void> {
  await loadModule("vhci-hcd");
  requireWritable(`${VHCI}/attach`);
}

export function vhciPorts(): PortStatus[] {
  return listFolder(VHCI)
    .filter((name) => /^status(\.\d+)?$/.test(name))
    .flatMap((name) => parseVhciStatus(readAttribute(`${VHCI}/${name}`) ?? ""));
}

export async function requireFreePort(speed: number): Promise<void> {
  await prepareVhci();
  freePorts(vhciPorts(), speed);
}

export async function attachSocket(options: AttachOptions): Promise<{ socket: Socket; port: VhciPort }> {
  const [socket, id] = await kernelSocket((fd) => plug(fd, options));
  return { socket, port: new VhciPort(id, socket) };
}

export async function attachConnection(connection: Socket, options: AttachOptions): Promise<VhciPort> {
  return new VhciPort(await giveToKernel(connection, (fd) => plug(fd, options)));
}

async function plug(fd: number, options: AttachOptions): Promise<PortId> {
  await prepareVhci();
  const { deviceId } = options;
  // The virtual hub runs at 5 Gbit/s whatever it is told, and Linux 6.1 refuses to be told more.
  const speed = options.speed === SPEED.superPlus ? SPEED.super : options.speed;
  const taken = new Set<number>();
  for (;;) {
    const untried = vhciPorts().map((each): PortStatus => (taken.has(each.port) ? { ...each, state: "used" } : each));
    const [port = 0] = freePorts(untried, speed, options);
    taken.add(port);
    await lookUntil(() => (unsettled.get(port) ?? 0) < performance.now(), DESCRIPTOR_MS);
    // A port reads as free before its last device has gone, whose driver would then talk to the new one.
    if (!(await lookUntil(() => !existsSync(locate(port).sysPath), 1000))) continue;
    dropDanglingLinks();
    try {
      await writeAttribute(`${VHCI}/attach`, `${port} ${fd} ${deviceId} ${speed}`);
    } catch (error) {
      if (errorCode(error) === "EBUSY") continue;
      if (error instanceof Problem) throw error;
      const message = `The kernel refused to attach the device (${errorCode(error)}).`;
      throw new Problem("vhci-refused", message, 'See "dmesg" for its reason.');
    }
    setPortRecord(port, options.record);
    // Its ttys come only after it has been asked for its descriptors.
    markVirtualPort(locate(port).busId, true);
    return { port, deviceId, fd };
  }
}

/** Each controller has two root hubs with as many ports each: the high-speed one first. */
function locate(port: number): { busId: string; sysPath: string; statusPath: string } {
  const perHub = parseVhciStatus(readAttribute(`${VHCI}/status`) ?? "").length / 2;
  const hubIndex = Math.floor(port / perHub);
  const controller = VHCI.replace(/0$/, String(hubIndex >> 1));
  const hub = listFolder(controller).filter((name) => /^usb\d+$/.test(name))[hubIndex % 2];
  const busId = `${hub?.slice(3)}-${(port % perHub) + 1}`;
  const statusPath = hubIndex < 2 ? `${VHCI}/status` : `${VHCI}/status.${hubIndex >> 1}`;
  return { busId, sysPath: `${controller}/${hub}/${busId}`, statusPath };
}

/** A device on a port of the virtual host controller. */
export class VhciPort implements HubPort {
  readonly id: PortId;
  /** The device's bus id on this machine. */
  readonly busId: string;
  readonly sysPath: string;
  readonly #statusPath: string;
  readonly #socket: Socket | undefined;
  #addressed = false;
  #setUp = false;

  constructor(id: PortId, socket?: Socket) {
    this.id = id;
    this.#socket = socket;
    ({ busId: this.busId, sysPath: this.sysPath, statusPath: this.#statusPath } = locate(id.port));
  }

  state(): "enumerating" | "used" | "gone" {
    const status = this.#status();
    if (this.#socket?.destroyed) return "gone";
    // A port never goes back to that state with the same device.
    if (status?.state === "enumerating") return this.#addressed ? "gone" : "enumerating";
    this.#addressed = true;
    const ours = status?.state === "used" && status.deviceId === this.id.deviceId && status.fd === this.id.fd;
    this.#setUp ||= ours && existsSync(this.sysPath);
    return ours ? "used" : "gone";
  }

  async publish(name: string, naming: Naming, found: (path?: string) => void, signal: AbortSignal): Promise<void> {
    const { expect, unique } = naming;
    const here = (): boolean => !signal.aborted && this.state() !== "gone";
    const busNode = await lookUntil(() => this.state() === "used" && busNodeOf(this.sysPath), ENUMERATE_MS, signal);
    if (signal.aborted) return;
    if (!busNode) {
      const cure = 'See "dmesg" on the target. Farplug tries again.';
      throw new Problem("usb-not-enumerated", "The device was attached, but the target could not set it up.", cure);
    }
    let node = await this.waitForNode(expect, DRIVER_MS, signal);
    if (!node && here()) {
      const makeshift = deviceNodes(this.sysPath)[0] ?? { kind: "other", path: busNode, sysPath: this.sysPath };
      found(expect ? undefined : await stablePath(makeshift, name, unique, signal));
      node = await this.waitForNode(expect, expect ? Number.POSITIVE_INFINITY : LATE_DRIVER_MS, signal);
    }
    if (node && here()) found(await stablePath(node, name, unique, signal));
  }

  diskUse(): Promise<string | undefined> {
    return diskUse(this.sysPath);
  }

  /** Its first node of `kind`, or its first tty, disk or event node. Undefined after `ms`, or once it is gone. */
  async waitForNode(kind: NodeKind | undefined, ms: number, signal: AbortSignal): Promise<DeviceNode | undefined> {
    const find = (): DeviceNode | undefined =>
      deviceNodes(this.sysPath).find((node) => (kind ? node.kind === kind : node.kind !== "other"));
    const node = await lookUntil(() => this.state() === "gone" || find(), ms, signal);
    if (node === true || !node) return undefined;
    // It reaches /dev a moment after sysfs, or never in a container with a /dev of its own.
    await lookUntil(() => existsSync(node.path), 1000, signal);
    return node;
  }

  async detach(): Promise<void> {
    if (!this.#setUp && !existsSync(this.sysPath)) unsettled.set(this.id.port, performance.now() + DESCRIPTOR_MS);
    // Closing our end needs no port number, and so cannot hit whoever has the port by now.
    if (this.#socket) this.#socket.destroy();
    else if (this.state() !== "gone") await writeAttribute(`${VHCI}/detach`, String(this.id.port)).catch(() => {});
    const free = (): boolean => this.#status()?.state === "free";
    const succeeded = (): boolean => {
      const status = this.#status();
      return !status || (status.state === "used" && status.deviceId !== this.id.deviceId);
    };
    if (!(await lookUntil(() => free() || succeeded(), UNPLUG_MS)) || !free()) return;
    this.forget();
    await lookUntil(() => !existsSync(this.sysPath) || !free(), UNPLUG_MS);
  }

  /** Removes the port's record and mark, unless the port is in use. */
  forget(): void {
    if ((this.#status()?.state ?? "free") !== "free") return;
    setPortRecord(this.id.port, undefined);
    markVirtualPort(this.busId, false);
  }

  #status(): PortStatus | undefined {
    return parseVhciStatus(readAttribute(this.#statusPath) ?? "").find(({ port }) => port === this.id.port);
  }
}
