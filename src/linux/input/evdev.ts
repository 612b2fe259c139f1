import { close, closeSync, constants, writeSync } from "node:fs";
import { errorCode, Problem } from "../../base/problem.ts";
import { FdReader } from "../fd-reader.ts";
import type { FdWatcher } from "../fd-watcher.ts";
import { ioctl, ioctlNumber, LONG_SIZE } from "../libc.ts";
import { CODES } from "./codes.ts";
import { type Axis, CODE_LISTS, codeLists, type Description, MAX_TOUCHES } from "./description.ts";
import { eraseEffect, uploadEffect } from "./effects.ts";
import {
  ABS_MT_SLOT,
  EV_ABS,
  EV_FF,
  EV_KEY,
  EV_REP,
  EV_SW,
  eventSize,
  type InputEvent,
  isTouchAxis,
  packEvents,
  setBits,
  unpackEvents,
} from "./events.ts";
import { openNode, readAvailable, watchReads } from "./nodes.ts";

const GET = { id: 2, repeat: 3, name: 6, phys: 7, uniq: 8, properties: 9, touches: 0x0a, effects: 0x84 };
const GET_STATE = { keys: 0x18, leds: 0x19, switches: 0x1b };
const GET_CODES = 0x20;
const GET_AXIS = 0x40;
const EVIOCGRAB = ioctlNumber("write", "E", 0x90, 4);
const BITMAP_BYTES = 96;
const EVENT_BYTES = eventSize();

/** An open event node. An interface, so that tests can stand in for the kernel. */
export interface EventNode {
  readonly path: string;
  readonly description: Description;
  /** Empty when the device has none. */
  text(which: "name" | "phys" | "uniq"): string;
  /** The events that are waiting, if any. Throws once the device is unplugged. */
  read(): InputEvent[];
  /** Hands over events as they come, until the node is closed. */
  follow(take: (events: InputEvent[]) => void, gone: () => void): void;
  /** How the device stands now, as events: keys that are down, then every switch, axis and touch. */
  state(): InputEvent[];
  litLeds(): number[];
  /** Takes the device from all other readers, or gives it back. False when another program has taken it. */
  grab(on: boolean): boolean;
  write(events: readonly InputEvent[]): void;
  upload(effect: Buffer, id?: number): Promise<number | undefined>;
  erase(id: number): Promise<void>;
  close(): Promise<void>;
}

export class Evdev implements EventNode {
  readonly path: string;
  readonly description: Description;
  readonly #fd: number;
  readonly #buffer = Buffer.allocUnsafeSlow(256 * EVENT_BYTES);
  #watcher: FdWatcher | FdReader | undefined;

  constructor(path: string, readOnly = false) {
    this.path = path;
    this.#fd = openNode(path, readOnly ? constants.O_RDONLY : constants.O_RDWR);
    try {
      this.description = this.#describe();
    } catch (cause) {
      closeSync(this.#fd);
      const cure = 'Name a /dev/input/event* node that is plugged in; "farplug input devices" lists them.';
      throw new Problem("input-not-evdev", `${path} does not answer as an input device.`, cure, { cause });
    }
  }

  text(which: "name" | "phys" | "uniq"): string {
    try {
      return this.#get(GET[which], 256).toString("utf8").split("\0")[0] ?? "";
    } catch (error) {
      if (errorCode(error) === "ENOENT") return "";
      throw error;
    }
  }

  read(): InputEvent[] {
    return unpackEvents(this.#buffer, 0, readAvailable(this.#fd, this.#buffer), EVENT_BYTES);
  }

  /** When the event at `index` of the last read happened, in milliseconds since 1970. */
  timeOf(index: number): number {
    const at = index * EVENT_BYTES;
    return this.#buffer.readUInt32LE(at) * 1000 + this.#buffer.readUInt32LE(at + LONG_SIZE) / 1000;
  }

  follow(take: (events: InputEvent[]) => void, gone: () => void): void {
    const read = (count: number): void => take(unpackEvents(this.#buffer, 0, count, EVENT_BYTES));
    this.#watcher = new FdReader(this.#fd, this.#buffer, { read, ended: gone });
    this.#watcher.wantRead(true);
  }

  /** Instead of `follow`, for a reader that sets its own pace: calls `readable` while events wait. */
  watch(readable: () => void, gone: () => void): void {
    this.#watcher = watchReads(this.#fd, readable, gone);
  }

  /** Stops or resumes the calls of `watch`, leaving events to the kernel's buffer. */
  listen(on: boolean): void {
    this.#watcher?.wantRead(on);
  }

  state(): InputEvent[] {
    const { switches, axes, repeat } = this.description;
    const closed = this.#bits(GET_STATE.switches);
    const plain = axes.filter(({ code }) => code < ABS_MT_SLOT);
    return [
      ...this.#bits(GET_STATE.keys).map((code) => ({ type: EV_KEY, code, value: 1 })),
      ...switches.map((code) => ({ type: EV_SW, code, value: +closed.includes(code) })),
      ...(repeat ? this.#repeat() : []).map((value, code) => ({ type: EV_REP, code, value })),
      ...plain.map(({ code }) => ({ type: EV_ABS, code, value: this.#axis(code).value })),
      ...this.#touches(),
    ];
  }

  litLeds(): number[] {
    return this.#bits(GET_STATE.leds);
  }

  grab(on: boolean): boolean {
    try {
      ioctl(this.#fd, EVIOCGRAB, +on);
      return true;
    } catch (error) {
      if (errorCode(error) === "EBUSY") return false;
      if (on) throw error;
      return true;
    }
  }

  write(events: readonly InputEvent[]): void {
    writeSync(this.#fd, packEvents(events, 0, EVENT_BYTES));
  }

  upload(effect: Buffer, id?: number): Promise<number | undefined> {
    return uploadEffect(this.#fd, effect, id);
  }

  erase(id: number): Promise<void> {
    return eraseEffect(this.#fd, id);
  }

  close(): Promise<void> {
    this.#watcher?.close();
    // On a thread, since closing erases this descriptor's effects and waits for other readers.
    return new Promise((resolve) => close(this.#fd, () => resolve()));
  }

  #describe(): Description {
    const id = this.#get(GET.id, 8);
    const types = this.#bits(GET_CODES);
    const lists = codeLists((list) => this.#bits(GET_CODES + CODE_LISTS[list].type));
    return {
      name: this.text("name"),
      ...{ bus: id.readUInt16LE(0), vendor: id.readUInt16LE(2) },
      ...{ product: id.readUInt16LE(4), version: id.readUInt16LE(6) },
      properties: this.#bits(GET.properties),
      ...lists,
      axes: this.#bits(GET_CODES + EV_ABS).map((code) => this.#axis(code)),
      repeat: types.includes(EV_REP) ? this.#repeat() : undefined,
      effects: types.includes(EV_FF) ? this.#get(GET.effects, 4).readInt32LE(0) : 0,
    };
  }

  #touches(): InputEvent[] {
    const { axes } = this.description;
    const last = axes.find(({ code }) => code === ABS_MT_SLOT)?.max;
    if (last === undefined) return [];
    const count = Math.min(last + 1, MAX_TOUCHES);
    const columns = axes
      .filter(({ code }) => isTouchAxis(code))
      .map(({ code }) => ({ code, values: this.#get(GET.touches, 4 + 4 * count, code) }))
      // A touch begins with its id.
      .sort((a, b) => +(b.code === CODES.ABS_MT_TRACKING_ID) - +(a.code === CODES.ABS_MT_TRACKING_ID));
    const select = (value: number): InputEvent => ({ type: EV_ABS, code: ABS_MT_SLOT, value });
    const rows = Array.from({ length: count }, (_, slot) => [
      select(slot),
      ...columns.map(({ code, values }) => ({ type: EV_ABS, code, value: values.readInt32LE(4 + 4 * slot) })),
    ]);
    return [...rows.flat(), select(this.#axis(ABS_MT_SLOT).value)];
  }

  #axis(code: number): Axis {
    const info = this.#get(GET_AXIS + code, 24);
    const at = (index: number): number => info.readInt32LE(4 * index);
    return { code, value: at(0), min: at(1), max: at(2), fuzz: at(3), flat: at(4), resolution: at(5) };
  }

  #repeat(): [number, number] {
    const values = this.#get(GET.repeat, 8);
    return [values.readInt32LE(0), values.readInt32LE(4)];
  }

  #bits(request: number): number[] {
    return setBits(this.#get(request, BITMAP_BYTES));
  }

  #get(request: number, size: number, firstWord = 0): Buffer {
    const answer = Buffer.alloc(size);
    answer.writeInt32LE(firstWord);
    ioctl(this.#fd, ioctlNumber("read", "E", request, size), answer);
    return answer;
  }
}
