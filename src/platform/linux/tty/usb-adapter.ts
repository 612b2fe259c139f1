// Emulated adapters go into the virtual host controller, where each becomes a /dev/ttyACM* or /dev/ttyUSB*.

import { randomInt } from "node:crypto";
import type { Socket } from "node:net";
import { isObject, type Json } from "../../../util/json.ts";
import { errorCode, Problem } from "../../../util/problem.ts";
import type { PluggedAdapter, UsbAdapters } from "../../serial.ts";
import { SPEED } from "../../usb/device.ts";
import type { PortId } from "../../usb/platform.ts";
import { loadModule } from "../modules.ts";
import { canKeep, dropUnclaimed, keepDescriptor, takeDescriptor } from "../systemd/descriptor-store.ts";
import { socketOn, takeDescriptorOf } from "../usb/sockets.ts";
import { dropLink, stablePath } from "../usb/stable-path.ts";
import { attachSocket, prepareVhci, requireFreePort, VhciPort } from "../usb/vhci.ts";

const ENUMERATION_MS = 20_000;
/** All attachments start together. An adapter that none has taken must leave before another needs its name. */
const UNCLAIMED_MS = 2000;
const MODULES = { acm: "cdc-acm", cp210x: "cp210x", ftdi: "ftdi_sio", ch34x: "ch341" } as const;

type Note = { port: PortId; path: string; state: Json };

export async function usbAdapters(): Promise<UsbAdapters> {
  await prepareVhci();
  await loadModule("cdc-acm");
  return { plug, canKeep, take };
}

const plug: UsbAdapters["plug"] = async (name, chip, emulate, signal) => {
  // Where this process cannot load the driver, the host's udev still may.
  const unloaded = await loadModule(MODULES[chip]).catch(Problem.from);
  // Most real devices need one of the few high-speed ports, so the others are used up first.
  const superSpeed = await requireFreePort(SPEED.super).then(
    () => true,
    (error) => (errorCode(error) === "vhci-full" ? false : Promise.reject(error)),
  );
  const { socket, port } = await attachSocket({
    speed: superSpeed ? SPEED.super : SPEED.high,
    deviceId: randomInt(0x7f000000, 0x7fffffff),
    record: { host: "farplug", port: 0, busId: "serial" },
  });
  emulate(socket, superSpeed);
  const node = await port.waitForNode("tty", ENUMERATION_MS, signal);
  if (node) return plugged(name, socket, port, await stablePath(node, name, true, signal));
  await unplug(name, port);
  const cure = `See "dmesg" for its reason${chip === "acm" ? "" : ", or set the port's attach_as to generic"}.`;
  throw unloaded ?? new Problem("acm-missing", "The kernel made no tty for the attached port.", cure);
};

const take: UsbAdapters["take"] = (name) => {
  const kept = takeDescriptor(name);
  dropUnclaimed(UNCLAIMED_MS);
  const socket = kept && socketOn(kept.fd);
  if (socket && isObject(kept.note) && isObject(kept.note.port)) {
    const { port: id, path, state } = kept.note as Note;
    const port = new VhciPort(id, socket);
    if (port.state() === "used") return { ...plugged(name, socket, port, path), socket, state };
  }
  socket?.destroy();
  // A killed run's tty can linger for 30 s. Its link would then lead to whichever adapter gets that tty's name next.
  dropLink(name);
  return undefined;
};

function plugged(name: string, socket: Socket, port: VhciPort, path: string): PluggedAdapter {
  return {
    path,
    unplug: () => unplug(name, port),
    keep: (state) => keepDescriptor(name, takeDescriptorOf(socket), { port: port.id, path, state } satisfies Note),
  };
}

function unplug(name: string, port: VhciPort): Promise<void> {
  dropLink(name);
  return port.detach();
}
