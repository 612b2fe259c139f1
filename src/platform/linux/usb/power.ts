import { open } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, Problem } from "../../../util/problem.ts";
import type { PowerCircuit, Switching, UsbPower } from "../../usb/platform.ts";
import { IOCTL, LONG_SIZE, STRUCT } from "../abi.ts";
import { addressOf, slowIoctl } from "../libc.ts";
import { readAttribute } from "../sysfs.ts";
import { requireWritable, writeAttribute } from "./attributes.ts";
import { busNodeOf } from "./device-nodes.ts";
import { circuitOf, hasPowerSwitch } from "./power-circuit.ts";

/** Long enough for a stick's capacitors to drain. */
const OFF_MS = 2000;
const ANSWER_MS = 2000;
const [CLASS_IN, GET_DESCRIPTOR, HUB, SUPERSPEED_HUB] = [0xa0, 6, 0x29, 0x2a];
/** By the two low bits of wHubCharacteristics (USB 2.0, 11.23.2.1). */
const SWITCHING: Switching[] = ["ganged", "per-port", "none", "none"];
const CHARACTERISTICS_AT = 3;

export const linuxUsbPower: UsbPower = {
  hasSwitch: hasPowerSwitch,
  circuit: async (path) => circuitOf(path, await switchingOf(dirname(path)).catch(failed), boardModel()),
  cycle: (circuit) => cycle(circuit).catch(failed),
};

/** Sysfs does not have a hub's own descriptor, so the hub is asked. */
async function switchingOf(hub: string): Promise<Switching> {
  const at = STRUCT.usbdevfs_ctrltransfer;
  const descriptor = Buffer.alloc(15);
  const request = Buffer.alloc(at.sizeof);
  request[at.bRequestType] = CLASS_IN;
  request[at.bRequest] = GET_DESCRIPTOR;
  request.writeUInt16LE((Number(readAttribute(`${hub}/speed`)) >= 5000 ? SUPERSPEED_HUB : HUB) << 8, at.wValue);
  request.writeUInt16LE(descriptor.length, at.wLength);
  request.writeUInt32LE(ANSWER_MS, at.timeout);
  if (LONG_SIZE === 8) request.writeBigUInt64LE(addressOf(descriptor), at.data);
  else request.writeUInt32LE(Number(addressOf(descriptor)), at.data);
  const file = await open(String(busNodeOf(hub)), "r+");
  await slowIoctl(file.fd, IOCTL.USBDEVFS_CONTROL, request).finally(() => file.close());
  return SWITCHING[descriptor.readUInt8(CHARACTERISTICS_AT) & 3] ?? "none";
}

/** A container cannot see the device tree, but a Pi's kernel has the name in /proc/cpuinfo too. */
function boardModel(): string {
  const fromCpuinfo = /^Model\s*: (.*)$/m.exec(readAttribute("/proc/cpuinfo") ?? "")?.[1];
  return fromCpuinfo ?? readAttribute("/proc/device-tree/model") ?? "";
}

async function cycle({ ports }: PowerCircuit): Promise<void> {
  const switches = ports.map((port) => `${port}/disable`);
  for (const file of switches) requireWritable(file);
  try {
    for (const file of switches) await writeAttribute(file, "1");
    await sleep(OFF_MS);
  } finally {
    // All are begun at once, so that one that fails leaves no other dark.
    await Promise.all(switches.map((file) => writeAttribute(file, "0")));
  }
}

function failed(error: unknown): never {
  if (error instanceof Problem) throw error;
  const cure = "Run Farplug as root, with access to /dev/bus/usb; or replug the device.";
  throw new Problem("power-cycle-failed", `The hub could not be switched: ${messageOf(error)}.`, cure);
}
