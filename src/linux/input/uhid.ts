import { close, writeSync } from "node:fs";
import { Problem } from "../../base/problem.ts";
import type { FdWatcher } from "../fd-watcher.ts";
import { CODES } from "./codes.ts";
import type { Description } from "./description.ts";
import { EV_ABS, EV_SND, EV_SW, isTouchAxis } from "./events.ts";
import { HidTwin } from "./hid-twin.ts";
import { codeName } from "./names.ts";
import { awaitEventNode, openNode, readAvailable, watchReads } from "./nodes.ts";
import { fixedText, type Output, type OutputHandlers } from "./output.ts";

const UHID = { output: 6, getReport: 9, getReply: 10, create: 11, input: 12, setReport: 13, setReply: 14 };
const EVENT_BYTES = 4380;
const DATA_BYTES = 4096;
const EIO = 5;

/** Makes a device through /dev/uhid, for kernels without uinput. `phys` must be unique on the machine. */
export async function createUhid(
  description: Description,
  phys: string,
  handlers: OutputHandlers,
  signal: AbortSignal,
): Promise<Output> {
  const twin = new HidTwin(description);
  const lost = lostParts(description, twin);
  if (twin.empty) {
    const message = `This kernel has no uinput, and uhid can carry nothing of "${description.name}" (${lost}).`;
    throw new Problem("input-needs-uinput", message, "Attach it as a USB device instead.");
  }
  const fd = openNode("/dev/uhid");
  const buffer = Buffer.alloc(EVENT_BYTES);
  const readable = (): void => {
    if (!readAvailable(fd, buffer)) return;
    const type = buffer.readUInt32LE(0);
    if (type === UHID.output) for (const event of twin.ledEvents(buffer.subarray(4))) handlers.event(event);
    else if (type === UHID.getReport) writeSync(fd, refusal(UHID.getReply, buffer));
    else if (type === UHID.setReport) writeSync(fd, refusal(UHID.setReply, buffer));
  };
  let watcher: FdWatcher | undefined;
  let closed: Promise<void> | undefined;
  const output: Omit<Output, "path"> = {
    // HID reports whole states, so the kernel's smoothing catches up by itself; and it always repeats keys.
    description: { ...description, axes: description.axes.map((axis) => ({ ...axis, fuzz: 0 })), repeat: [250, 33] },
    shortfall: lost && `This kernel has no uinput, so "${description.name}" lacks ${lost}.`,
    write(events) {
      if (closed === undefined) for (const report of twin.reports(events)) writeSync(fd, inputRequest(report));
    },
    close() {
      watcher?.close();
      closed ??= new Promise((resolve) => close(fd, () => resolve()));
      return closed;
    },
  };
  try {
    writeSync(fd, createRequest(description, phys, twin.descriptor));
    watcher = watchReads(fd, readable, () => {});
    return { ...output, path: await awaitEventNode({ phys }, signal) };
  } catch (error) {
    await output.close();
    throw error;
  }
}

/** What the twin lacks, in words; empty when nothing. */
export function lostParts({ forces, switches, sounds }: Description, twin: HidTwin): string {
  const touch = ({ type, code }: { type: number; code: number }): boolean => type === EV_ABS && isTouchAxis(code);
  const parts = [
    ...(forces.length ? ["force feedback"] : []),
    ...(twin.lost.some(touch) ? ["multitouch"] : []),
    ...switches.map((code) => codeName(EV_SW, code)),
    ...sounds.map((code) => codeName(EV_SND, code)),
    ...twin.lost.map(({ type, code }) => codeName(type, code)).filter((name) => !/^ABS_MT_|^KEY_UNKNOWN$/.test(name)),
  ];
  return parts.length > 7 ? `${parts.slice(0, 6).join(", ")} and ${parts.length - 6} more` : parts.join(", ");
}

function createRequest({ name, vendor, product, version }: Description, phys: string, descriptor: Buffer): Buffer {
  const request = Buffer.alloc(280 + DATA_BYTES);
  request.writeUInt32LE(UHID.create);
  fixedText(name || "Input device", 128).copy(request, 4);
  fixedText(phys, 64).copy(request, 132);
  request.writeUInt16LE(descriptor.length, 260);
  // On the real bus, the maker's own driver would take these ids and expect the real device's reports.
  request.writeUInt16LE(CODES.BUS_VIRTUAL, 262);
  for (const [index, id] of [vendor, product, version].entries()) request.writeUInt32LE(id, 264 + 4 * index);
  descriptor.copy(request, 280);
  return request;
}

function inputRequest(report: Buffer): Buffer {
  const request = Buffer.allocUnsafe(6 + report.length);
  request.writeUInt32LE(UHID.input);
  request.writeUInt16LE(report.length, 4);
  report.copy(request, 6);
  return request;
}

/** Whoever asks for a report would otherwise wait five seconds. */
function refusal(type: number, request: Buffer): Buffer {
  const reply = Buffer.alloc(12);
  reply.writeUInt32LE(type);
  request.copy(reply, 4, 4, 8);
  reply.writeUInt16LE(EIO, 8);
  return reply;
}
