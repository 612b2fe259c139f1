// The entry of `farplug/input`: Linux input devices for any Node program. docs/developers/input-library.md is its manual.

import type { Axis, CodeList, Description } from "../../input/description.ts";
import { descriptionFromJson } from "../../input/description-json.ts";
import { type InputEvent, REPORT } from "../../input/events.ts";
import type { CodeName } from "../../input/names.ts";
import { busy, type OutputHandlers } from "../../input/platform.ts";
import { Evdev } from "./evdev.ts";
import type { Listing } from "./nodes.ts";
import { createUinput } from "./uinput.ts";

export { Problem } from "../../../util/problem.ts";
export { codeName, codeOf, codes, formatEvent, typeName } from "../../input/names.ts";
export { listDevices } from "./nodes.ts";
export type { Axis, CodeName, Description, InputEvent, Listing };

/** `time` is when it happened, in milliseconds since 1970. */
export type TimedEvent = InputEvent & { time: number };

/** An open event node. Iterate over it to read its events. */
export class InputDevice implements AsyncIterable<TimedEvent> {
  readonly path: string;
  readonly description: Description;
  readonly #node: Evdev;
  #unread: TimedEvent[] = [];
  #wakers: (() => void)[] = [];
  #closing: Promise<void> | undefined;

  constructor(path: string, readOnly: boolean) {
    this.#node = new Evdev(path, readOnly);
    this.path = path;
    this.description = this.#node.description;
    this.#node.watch(() => this.#wake());
  }

  /** Ends when the device is closed, and throws ENODEV when it is unplugged. A later loop goes on where one left. */
  async *[Symbol.asyncIterator](): AsyncIterator<TimedEvent> {
    while (this.#closing === undefined) {
      if (!this.#unread.length) {
        this.#unread = this.#node.read().map((event, index) => ({ ...event, time: this.#node.timeOf(index) }));
      }
      const event = this.#unread.shift();
      if (event) yield event;
      else {
        this.#node.listen(true);
        await new Promise<void>((resolve) => this.#wakers.push(resolve));
      }
    }
  }

  /** How it stands now, as events: the keys that are down, then every switch, axis and touch. */
  state(): InputEvent[] {
    return this.#open.state();
  }

  /** Sends one frame to the device, such as an LED to light. */
  write(...frame: InputEvent[]): void {
    this.#open.write([...frame, REPORT]);
  }

  /** Keeps its events from all other programs. Throws the Problem `input-busy` when one of them has done so. */
  grab(): void {
    if (!this.#open.grab(true)) throw busy();
  }

  ungrab(): void {
    this.#open.grab(false);
  }

  close(): Promise<void> {
    this.#closing ??= this.#node.close();
    this.#wake();
    return this.#closing;
  }

  /** The descriptor's number may belong to another file by now. */
  get #open(): Evdev {
    if (this.#closing === undefined) return this.#node;
    throw Object.assign(new Error(`${this.path} is closed`), { code: "EBADF" });
  }

  #wake(): void {
    this.#node.listen(false);
    for (const wake of this.#wakers.splice(0)) wake();
  }
}

/** Opens an event node, by its path or by an entry of `listDevices`. */
export function openDevice(device: string | Listing, { readOnly = false } = {}): InputDevice {
  return new InputDevice(typeof device === "string" ? device : device.path, readOnly);
}

type Code = CodeName | number;

/** A Description in which codes may be names, and all but the name may be left out. */
export type DeviceSpec = Partial<Record<CodeList | "properties", readonly Code[]>> &
  Partial<Pick<Description, "bus" | "vendor" | "product" | "version" | "repeat" | "effects">> & {
    name: string;
    axes?: readonly (Partial<Omit<Axis, "code">> & { code: Code })[];
  };

export type CreateOptions = Partial<OutputHandlers> & {
  /** A Farplug node passes over devices whose `phys` starts with "farplug/", as the default does. */
  phys?: string;
};

/** A device made through uinput. It keeps the process running until it is closed. */
export interface VirtualDevice {
  readonly path: string;
  /** Emits one frame. */
  write(...frame: InputEvent[]): void;
  close(): Promise<void>;
}

/** Resolves once the device's event node exists. */
export async function createDevice(spec: DeviceSpec, options: CreateOptions = {}): Promise<VirtualDevice> {
  const { phys = "farplug/library", event = () => {}, upload = () => true, erase = () => {} } = options;
  const description = descriptionFromJson(spec, "createDevice");
  const output = await createUinput(description, phys, { event, upload, erase }, new AbortController().signal);
  return { path: output.path, write: (...frame) => output.write([...frame, REPORT]), close: () => output.close() };
}
