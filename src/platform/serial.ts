// What the serial transport needs of an operating system.
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Json } from "../util/json.ts";
import type { Problem } from "../util/problem.ts";
import type { LineFault, LineSettings, Modem, Signals } from "./line-settings.ts";

export interface LineEvents {
  /** `data` is only borrowed. With a fault, it is one byte. */
  data(data: Buffer, fault?: LineFault): void;
  /** There is room again after a short write. */
  writable(): void;
  modem(modem: Modem): void;
  /** The line is gone for good, and must still be closed. */
  lost(problem: Problem): void;
}

export type OpenMode = { writeOnly: boolean; untouched: boolean };

/** An open serial line, used once. Its promises are awaited one at a time. */
export interface Line {
  /** Whether the sender waits while we do not read, so that nothing is lost. */
  readonly lossless: boolean;
  /** Takes what fits, and returns how much that was. */
  write(data: Buffer): number;
  /** Bytes that were taken and have not left yet. */
  unsent(): number;
  /** With nothing unsent, waits for the last bits in the hardware. */
  drain(): Promise<void>;
  setReading(on: boolean): void;
  /** Each call with `on` tells `modem` the present state, and from then on each change. */
  watchModem(on: boolean): void;
  /** Rejects with a Problem, and changes nothing, if the line cannot do it. */
  configure(settings: LineSettings): Promise<void>;
  /** Two signals change in the same instant. */
  setSignals(change: Partial<Signals>): Promise<void>;
  setBreak(on: boolean): Promise<void>;
  purge(buffers: Buffers): Promise<void>;
  /** Drops what is unsent. Never rejects. */
  close(): Promise<void>;
}

export type Buffers = "receive" | "transmit" | "both";

export interface Pty {
  /** The end that programs open as a serial port, such as `/dev/pts/3`. */
  path: string;
  /** The device's end. Destroying it is like pulling the plug. */
  master: Duplex;
  /** What the program at `path` has set. A pty is always at 8 data bits without parity. */
  settings(): LineSettings;
}

/** A tty of a USB device, which is known by its serial number or else by its place. `path`: while it is plugged in. */
export type UsbTty = { vendorId: string; productId: string; interfaceNumber: number; path?: string } & (
  | { serialNumber: string }
  | { sysPath: string }
);

/** What the name of a USB adapter's tty is made from. A string that the device lacks is empty. */
export type UsbNames = {
  chip: AdapterChip;
  vendorId: number;
  productId: number;
  manufacturer: string;
  product: string;
  serial: string;
  interfaceNumber: number;
};

export type AdapterChip = "acm" | "cp210x" | "ftdi" | "ch34x";

export interface PluggedAdapter {
  /** It outlasts a reboot, and may contain the adapter's name. */
  readonly path: string;
  unplug(): Promise<void>;
  /** Instead of `unplug`: it stays, with nobody answering it, for the node's next run to `take`. */
  keep(state: Json): void;
}

export interface UsbAdapters {
  /**
   * Plugs in a USB serial adapter, and resolves once it has a tty.
   * `emulate` answers the URBs on `socket`, which closes when anyone unplugs the adapter.
   */
  plug(
    name: string,
    chip: AdapterChip,
    emulate: (socket: Duplex, superSpeed: boolean) => void,
    signal: AbortSignal,
  ): Promise<PluggedAdapter>;
  /** Whether a run follows this one that could take an adapter over. */
  canKeep(): boolean;
  take(name: string): (PluggedAdapter & { socket: Duplex; state: unknown }) | undefined;
}

/** Of these only `open` opens a tty. That raises DTR and RTS, which resets many boards. */
export interface SerialPlatform {
  /** Opens and locks a tty, and changes none of its settings. Rejects with a Problem. */
  open(path: string, mode: OpenMode, events: LineEvents): Promise<Line>;
  /** Differs once `path` leads to a device node that was made anew. */
  identify(path: string): string | undefined;
  /** Whether a USB device is still the one that was listed. If not, the name of its tty may be another's by now. */
  isStillPlugged(usb: { sysPath: string; deviceNumber: number }): boolean;
  /** Calls `changed` when a path starts or stops leading to a file. `watch` replaces them, and returns those that do. */
  watchPaths(changed: () => void): { watch(paths: readonly string[]): Set<string>; close(): void };
  /** Why the system itself talks on the tty, if it does. */
  consoleProblem(path: string): Problem | undefined;
  /** These two throw a Problem: if another program has locked the tty; if its hardware is known to lack `line`. */
  refuseIfLocked(path: string): void;
  refuseIfLacking(path: string, line: LineSettings): void;
  /** Its result keeps modem probes off `ttys` and off a node's emulated adapters; undefined ends that. One call at a time. */
  modemShield(nodeId: string): (ttys: readonly UsbTty[] | undefined) => Promise<void>;
  /** Sends at once, and gives up a peer that is silent for 25 s. */
  tuneSocket(socket: Socket): void;
  /** The peer has closed or reset its side, however much of its data is still to be read. False where that is unknown. */
  hasPeerFinished(stream: Duplex): boolean;
  /** Reads at once all that has arrived, even on a paused socket. `take` only borrows the bytes. */
  takeUnread(stream: Duplex, take: (bytes: Buffer) => void): void;
  /** A pty in raw mode. What its master writes while no program has it open is dropped. */
  openPty(): Promise<Pty>;
  /** The link by which the system would name such a tty, whether or not anything has it now. */
  byIdLink(names: UsbNames): string;
  /** Rejects with what keeps this node from plugging in USB adapters. */
  usbAdapters(): Promise<UsbAdapters>;
}
