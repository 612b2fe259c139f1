import { close, constants, open, statSync } from "node:fs";
import { promisify } from "node:util";
import { errorCode, messageOf, Problem } from "../../../util/problem.ts";
import { IOCTL } from "../abi.ts";
import { majorMinor } from "../device-number.ts";
import { Inotify, IS_CLOSED } from "../inotify.ts";
import { ioctl } from "../libc.ts";
import { tryLock } from "../lock.ts";
import { deviceNumberAt, ifThere, readAttribute } from "../sysfs.ts";

/** A holder that uses another device node for the same tty closes it unseen. */
const LEAVE_ALONE_MS = 300_000;

/** Ttys whose lock showed only on opening them. Each open raises DTR and RTS, so they rest until their holder closes. */
const leftAlone = new Map<string, { closes: Inotify; timer: NodeJS.Timeout }>();

/** Opens and locks a tty, and changes none of its settings. */
export async function openLocked(path: string, writeOnly: boolean): Promise<number> {
  refuseIfLocked(path);
  let fd: number | undefined;
  try {
    if (!statSync(path).isCharacterDevice()) throw notATty(path);
    const access = writeOnly ? constants.O_WRONLY : constants.O_RDWR;
    fd = await promisify(open)(path, access | constants.O_NOCTTY | constants.O_NONBLOCK);
    // Root is let past another program's TIOCEXCL, so it has to ask.
    if (!tryLock(fd) || isExclusive(fd)) throw locked(path);
    return fd;
  } catch (error) {
    const problem = explain(path, error);
    if (fd !== undefined) await closeQuietly(fd);
    if (fd !== undefined && problem.code === "tty-locked") leaveAlone(path);
    throw problem;
  }
}

function leaveAlone(path: string): void {
  stopLeavingAlone(path);
  try {
    const [closes, timer] = [new Inotify(), setTimeout(() => stopLeavingAlone(path), LEAVE_ALONE_MS).unref()];
    leftAlone.set(path, { closes, timer });
    closes.watch(path, IS_CLOSED);
  } catch {
    stopLeavingAlone(path);
  }
}

function stopLeavingAlone(path: string): void {
  clearTimeout(leftAlone.get(path)?.timer);
  leftAlone.get(path)?.closes.close();
  leftAlone.delete(path);
}

/** Off the event loop, since a tty's close waits for its hardware. */
export function closeQuietly(fd: number): Promise<void> {
  return new Promise((resolve) => close(fd, () => resolve()));
}

/** Looks for a lock without opening the tty, which would raise DTR and RTS under the program that has it. */
export function refuseIfLocked(path: string): void {
  if (leftAlone.get(path)?.closes.take() === false) throw locked(path);
  stopLeavingAlone(path);
  const file = identify(path);
  const locks = (readAttribute("/proc/locks") ?? "")
    .split("\n")
    .flatMap((line) => (line.includes(` ${file} `) ? [line.split(/\s+/)] : []));
  if (locks.some(([, kind, , , pid, id]) => kind === "FLOCK" && id === file && Number(pid) !== process.pid)) {
    throw locked(path);
  }
}

/** A file as /proc/locks names it. A device node that is made anew gets another. */
export function identify(path: string): string | undefined {
  const stats = ifThere(() => statSync(path));
  const hex = (part: string): string => Number(part).toString(16).padStart(2, "0");
  return stats && `${majorMinor(stats.dev).replace(/\d+/g, hex)}:${stats.ino}`;
}

export function isStillPlugged({ sysPath, deviceNumber }: { sysPath: string; deviceNumber: number }): boolean {
  return deviceNumberAt(sysPath) === deviceNumber;
}

export function notATty(path: string): Problem {
  return new Problem("not-a-tty", `${path} is not a serial port.`, "Give the path of a tty, such as /dev/ttyUSB0.");
}

function isExclusive(fd: number): boolean {
  const flag = Buffer.alloc(4);
  // A printer port has no such flag.
  ifThere(() => ioctl(fd, IOCTL.TIOCGEXCL, flag));
  return flag.readUInt32LE() !== 0;
}

function locked(path: string): Problem {
  return new Problem("tty-locked", `Another program has locked ${path}.`, "Stop that program first.");
}

function explain(path: string, error: unknown): Problem {
  if (error instanceof Problem) return error;
  const code = errorCode(error);
  if (code === "EBUSY") return locked(path);
  if (code === "EACCES" || code === "EPERM") {
    const cure = "Run Farplug as root or in the dialout group; in a container, give it the device.";
    return new Problem("tty-denied", `Farplug may not open ${path}.`, cure);
  }
  const cure = "Check the device and its cable. Farplug keeps trying.";
  return new Problem("tty-open-failed", `Cannot open ${path}: ${code ?? messageOf(error)}.`, cure);
}
