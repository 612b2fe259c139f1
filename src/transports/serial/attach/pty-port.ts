import { mkdirSync, rmSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import type { SerialPlatform } from "../../../platform/serial.ts";
import { borrowReads, writeDirectly } from "../../../util/net/direct.ts";
import type { Problem } from "../../../util/problem.ts";
import type { Bridge, VirtualPort } from "./bridge.ts";

const LACKS =
  "This is a pty: it has no modem lines, break, parity or data bits, a baud rate takes effect with the next write, " +
  "and other containers cannot open it.";

/** The stand-in where no USB device can be plugged in, for the reason `cause`: a pty, linked at `path`. */
export async function openPtyPort(
  platform: SerialPlatform,
  path: string,
  cause: Problem,
  bridge: Bridge,
): Promise<VirtualPort> {
  mkdirSync(dirname(path), { recursive: true });
  rmSync(path, { force: true });
  const { master, settings, path: slave } = await platform.openPty();
  const removed = new Promise<void>((resolve) => master.on("error", () => {}).once("close", () => resolve()));
  try {
    symlinkSync(slave, path);
  } catch (error) {
    master.destroy();
    throw error;
  }
  let known = settings();
  const resume = (): void => void master.resume();
  master.on("drain", () => bridge.room());
  borrowReads(master, (data) => {
    // A pty does not tell when its settings change.
    const now = settings();
    const { baudRate, stopBits } = now;
    if (baudRate !== known.baudRate || stopBits !== known.stopBits) {
      bridge.changed({ coding: { baudRate: baudRate || undefined, stopBits } });
    }
    known = now;
    if (!bridge.data(data, resume)) master.pause();
  });
  bridge.port = { push: (data) => writeDirectly(master, data), setModem() {} };
  bridge.changed({ open: true });
  return {
    path,
    lacks: `${LACKS} For a real port: ${cause.text}`,
    removed,
    async close() {
      rmSync(path, { force: true });
      master.destroy();
    },
  };
}
