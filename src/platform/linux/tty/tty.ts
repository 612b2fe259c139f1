import { fstatSync, readSync, writeSync } from "node:fs";
import { sameJson } from "../../../util/json.ts";
import { copyOf } from "../../../util/net/direct.ts";
import { errorCode, Problem } from "../../../util/problem.ts";
import {
  ALWAYS_READY,
  framingOf,
  type LineSettings,
  type Modem,
  rateIsNear,
  type Signals,
} from "../../line-settings.ts";
import type { Buffers, Line, LineEvents, OpenMode } from "../../serial.ts";
import { IOCTL, STRUCT } from "../abi.ts";
import { FdReader } from "../fd-reader.ts";
import { FdWatcher } from "../fd-watcher.ts";
import { ioctl, slowIoctl } from "../libc.ts";
import { ifThere } from "../sysfs.ts";
import { faultCounts, markedInput } from "./marked-input.ts";
import { refuseIfMiniUartLacks } from "./mini-uart.ts";
import { ModemWatch } from "./modem-watch.ts";
import { closeQuietly, notATty, openLocked } from "./open.ts";
import * as termios from "./termios.ts";

const { TCFLSH, TCGETS2, TCSBRK, TCSETS2, TIOCCBRK, TIOCGSERIAL, TIOCOUTQ, TIOCSBRK, TIOCSRS485 } = IOCTL;
const { TIOCMBIC, TIOCMBIS, TIOCMGET, TIOCMSET } = IOCTL;
const FLUSH_SELECTORS = { receive: 0, transmit: 1, both: 2 };
const RETRY_WRITE_MS = 20;
/** After a read this large there is probably more, since the kernel hands over 4 KiB at most. */
const BUSY_READ = 1024;

const scratch = Buffer.allocUnsafe(64 * 1024);

/** A local tty. Data moves by non-blocking calls on the event loop, and everything else on a thread. */
export class Tty implements Line {
  readonly #fd: number;
  readonly #path: string;
  readonly #events: LineEvents;
  readonly #pty: boolean;
  readonly #readable: boolean;
  /** Absent for a device that cannot be polled, such as a printer port. */
  readonly #watcher: FdWatcher | undefined;
  /** The quicker way to read. After its first empty read the watcher takes over, as only that can tell a hang-up. */
  #reader: FdReader | undefined;
  #reading = false;
  #settings: LineSettings | undefined;
  #ended = false;
  readonly #modem: ModemWatch;
  /** Set while the input has marks in it. */
  #unmark: ((chunk: Buffer) => void) | undefined;
  #changingMarks = false;

  static async open(path: string, mode: OpenMode, events: LineEvents): Promise<Tty> {
    const fd = await openLocked(path, mode.writeOnly);
    const isTty = ifThere(() => ioctl(fd, TCGETS2, Buffer.alloc(STRUCT.termios2.sizeof))) !== undefined;
    if (isTty || (mode.untouched && mode.writeOnly)) return new Tty(fd, path, events, isTty, !mode.writeOnly);
    await closeQuietly(fd);
    throw notATty(path);
  }

  private constructor(fd: number, path: string, events: LineEvents, pollable: boolean, readable: boolean) {
    this.#readable = readable;
    this.#fd = fd;
    this.#path = path;
    this.#events = events;
    this.#pty = ((fstatSync(fd).rdev >>> 8) & 0xff8) === 136;
    this.#modem = new ModemWatch(fd, () => this.#readModem(), events.modem);
    if (!pollable) return;
    this.#watcher = new FdWatcher(fd, {
      readable: () => this.#read(),
      writable: () => {
        this.#watcher?.wantWrite(false);
        events.writable();
      },
      failed: () => this.#lose(),
    });
    if (!readable) return;
    this.#reader = new FdReader(fd, scratch, {
      read: (count) => (count < BUSY_READ ? this.#pass(count) : this.#read(count)),
      ended: () => {
        this.#reader = undefined;
        this.setReading(this.#reading);
      },
    });
  }

  get lossless(): boolean {
    return this.#pty || (this.#settings?.flowControl ?? "none") !== "none";
  }

  write(data: Buffer): number {
    if (this.#ended) return 0;
    let count = 0;
    try {
      count = writeSync(this.#fd, data);
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") this.#lose();
    }
    if (count === data.length) return count;
    if (this.#watcher) this.#watcher.wantWrite(true);
    else setTimeout(() => this.#ended || this.#events.writable(), RETRY_WRITE_MS);
    return count;
  }

  unsent(): number {
    const count = Buffer.alloc(4);
    if (!this.#ended) ifThere(() => ioctl(this.#fd, TIOCOUTQ, count));
    return count.readUInt32LE();
  }

  async drain(): Promise<void> {
    // Under flow control the device could hold the thread for ever.
    if (this.#settings?.flowControl === "none") await this.#optional(TCSBRK, 1);
  }

  setReading(on: boolean): void {
    this.#reading = on && this.#readable;
    (this.#reader ?? this.#watcher)?.wantRead(this.#reading && !this.#changingMarks);
  }

  watchModem(on: boolean): void {
    if (!on || this.#ended) void this.#modem.stop();
    else if (this.#pty) setImmediate(() => this.#ended || this.#events.modem(ALWAYS_READY));
    else this.#modem.start();
  }

  async configure(settings: LineSettings): Promise<void> {
    const before = this.#settings;
    if (sameJson(before, settings)) return;
    refuseIfMiniUartLacks(this.#path, settings);
    const refused = await this.#apply(settings, before);
    if (!refused) {
      this.#settings = settings;
      return;
    }
    if (before) await this.#apply(before, settings);
    // A tty that has hung up fails every request, and its watcher may not have noticed yet.
    if (!(await this.#optional(TCGETS2, Buffer.alloc(STRUCT.termios2.sizeof)))) this.#lose();
    const cure = "Choose another setting, or use an adapter that has this one.";
    throw new Problem("line-setting-refused", `${this.#path} cannot do ${refused}.`, cure);
  }

  async setSignals({ dtr, rts }: Partial<Signals>): Promise<void> {
    const bitsAt = (level: boolean): number =>
      (dtr === level ? termios.TIOCM_DTR : 0) | (rts === level ? termios.TIOCM_RTS : 0);
    const [raise, lower] = [bitsAt(true), bitsAt(false)];
    const bits = Buffer.alloc(4);
    // TIOCMSET also writes OUT2, on which a PC's UART hangs its interrupt, so the other bits are read first.
    if (raise && lower && !(await this.#optional(TIOCMGET, bits))) return;
    bits.writeUInt32LE(raise ? (bits.readUInt32LE() | raise) & ~lower : lower);
    if (raise || lower) await this.#optional(raise && lower ? TIOCMSET : raise ? TIOCMBIS : TIOCMBIC, bits);
  }

  async setBreak(on: boolean): Promise<void> {
    // The kernel starts a break only when the output is empty, and waits for that without limit.
    if (on && this.unsent() > 0) await this.purge("transmit");
    await this.#optional(on ? TIOCSBRK : TIOCCBRK, 0);
  }

  async purge(buffers: Buffers): Promise<void> {
    await this.#optional(TCFLSH, FLUSH_SELECTORS[buffers]);
  }

  async close(): Promise<void> {
    if (this.unsent() > 0) await this.purge("transmit");
    this.#end();
    // The descriptor's number must not be reused under a call that is on its way.
    await this.#modem.stop();
    await closeQuietly(this.#fd);
  }

  /** `already` is how much of `scratch` is filled. */
  #read(already = 0): void {
    let total = already;
    try {
      for (let count = BUSY_READ; count >= BUSY_READ && total < scratch.length; total += count) {
        count = readSync(this.#fd, scratch, total, scratch.length - total, null);
      }
    } catch (error) {
      if (errorCode(error) !== "EAGAIN" && total === 0) this.#lose();
    }
    if (total > 0) this.#pass(total);
  }

  #pass(count: number): void {
    const data = scratch.subarray(0, count);
    if (this.#unmark) this.#unmark(copyOf(data));
    else this.#events.data(data);
  }

  /** The input is dropped when marks come or go, since nothing shows where in it they began. */
  async #setTermios(buffer: Buffer, marked: boolean): Promise<boolean> {
    if (marked === Boolean(this.#unmark)) return this.#optional(TCSETS2, buffer);
    this.#changingMarks = true;
    this.setReading(this.#reading);
    const done = await this.#optional(TCSETS2, buffer);
    if (done) {
      await this.purge("receive");
      this.#unmark = marked ? markedInput(() => faultCounts(this.#fd), this.#events.data) : undefined;
    }
    this.#changingMarks = false;
    if (!this.#ended) this.setReading(this.#reading);
    return done;
  }

  /** Returns what the driver would not do. Drivers fall back in silence, so the result is read back. */
  async #apply(settings: LineSettings, before: LineSettings | undefined): Promise<string | undefined> {
    const buffer = termios.encodeTermios(settings);
    const done =
      (await this.#setTermios(buffer, settings.faults !== undefined)) && (await this.#optional(TCGETS2, buffer));
    const actual = termios.decodeTermios(buffer);
    if (!done) return `${settings.baudRate} baud ${framingOf(settings)}`;
    const uart = Buffer.alloc(STRUCT.serial_struct.sizeof);
    if (!this.#pty) await this.#optional(TIOCGSERIAL, uart);
    const rate = termios.rateOnWire(actual.baudRate, uart);
    if (!rateIsNear(settings.baudRate, rate)) return `${settings.baudRate} baud (it would run at ${rate})`;
    // A pty has no wire to frame, and the kernel keeps it at 8 bits without parity.
    const framing = framingOf({ ...settings, stopBits: settings.stopBits > 1 ? 2 : 1 });
    if (!this.#pty && framing !== framingOf(actual)) return `the framing ${framingOf(settings)}`;
    if (actual.flowControl !== settings.flowControl) return `${settings.flowControl} flow control`;
    if (sameJson(before?.rs485, settings.rs485)) return undefined;
    return (await this.#optional(TIOCSRS485, termios.encodeRs485(settings.rs485))) ? undefined : "RS-485";
  }

  async #readModem(): Promise<Modem | undefined> {
    const bits = Buffer.alloc(4);
    return (await this.#optional(TIOCMGET, bits)) ? termios.decodeModem(bits.readUInt32LE()) : undefined;
  }

  /** Whether it worked. Ptys and simple adapters lack many requests, and an unplugged tty is noticed by its watcher. */
  async #optional(request: number, argument: Buffer | number): Promise<boolean> {
    if (this.#ended) return false;
    return slowIoctl(this.#fd, request, argument).then(
      () => true,
      () => false,
    );
  }

  #end(): void {
    this.#ended = true;
    void this.#modem.stop();
    this.#reader?.close();
    this.#watcher?.close();
  }

  #lose(): void {
    if (this.#ended) return;
    this.#end();
    const cure = "Farplug reopens it when it is back.";
    this.#events.lost(new Problem("tty-lost", `${this.#path} was unplugged or hung up.`, cure));
  }
}
