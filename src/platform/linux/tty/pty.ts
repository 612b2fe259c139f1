import { closeSync, constants, openSync } from "node:fs";
import { DEFAULT_LINE, type LineSettings } from "../../line-settings.ts";
import type { Pty } from "../../serial.ts";
import { IOCTL, STRUCT } from "../abi.ts";
import { ioctl } from "../libc.ts";
import { watchOpens } from "../open-watch.ts";
import { MasterStream } from "./master-stream.ts";
import { blockingTermios, decodeTermios } from "./termios.ts";

const FLAGS = constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK;

/** A pseudo-terminal in raw mode. What the master writes waits for a program to open it, unless `dropUnheard`. */
export function openPty({ dropUnheard = false } = {}): Pty {
  const fd = openSync("/dev/ptmx", FLAGS);
  try {
    const number = Buffer.alloc(4);
    ioctl(fd, IOCTL.TIOCSPTLCK, number);
    ioctl(fd, IOCTL.TIOCGPTN, number);
    ioctl(fd, IOCTL.TCSETS2, blockingTermios(DEFAULT_LINE));
    const path = `/dev/pts/${number.readUInt32LE()}`;
    // The master shows a hang-up from the last close of the other end, until that is opened again.
    const slave = openSync(path, FLAGS);
    if (dropUnheard) closeSync(slave);
    // At the open, since a write tells of itself only once it is over, and a long one waits for the master to read.
    const release = dropUnheard ? watchOpens(path, () => master.wake()) : () => closeSync(slave);
    const master = new MasterStream(fd).once("close", release);
    const termios = Buffer.alloc(STRUCT.termios2.sizeof);
    let last: { termios: Buffer; settings: LineSettings } | undefined;
    const settings = (): LineSettings => {
      ioctl(fd, IOCTL.TCGETS2, termios);
      if (!last?.termios.equals(termios)) last = { termios: Buffer.from(termios), settings: decodeTermios(termios) };
      return last.settings;
    };
    return { path, master, settings };
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}
