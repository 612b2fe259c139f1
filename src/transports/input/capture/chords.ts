import type { DeviceView } from "../../../devices/catalog.ts";
import type { DeviceId } from "../../../devices/device.ts";
import type { FarplugNode } from "../../../devices/node.ts";
import type { WorkerContext } from "../../../devices/transport.ts";
import type { NodeId } from "../../../mesh/link.ts";
import { CODES } from "../../../platform/input/codes.ts";
import { EV_KEY } from "../../../platform/input/events.ts";
import { isChord } from "../../../platform/input/keys.ts";
import { codeOf } from "../../../platform/input/names.ts";
import type { Scalar } from "../../../util/json.ts";
import { Problem } from "../../../util/problem.ts";
import { Grab } from "./grab.ts";
import type { Source } from "./source.ts";

const ESCAPE = [CODES.KEY_LEFTSHIFT, CODES.KEY_RIGHTSHIFT, CODES.KEY_ESC];
const SWITCHED_OFF: Record<string, Scalar> = { input_forward: false, input_events: false };

export function parseChord(text: string): number[] {
  const keys = text.split("+").map((name) => {
    const code = codeOf(EV_KEY, name) ?? codeOf(EV_KEY, `KEY_${name.trim()}`);
    if (code !== undefined) return code;
    const cure = 'Use names such as LEFTCTRL, as "farplug input watch" shows them.';
    throw new Problem("input-unknown-key", `input_hotkey: there is no key "${name.trim()}".`, cure);
  });
  return [...new Set(keys)];
}

/** The node after `current` in `ring`, or the first when it is not in it. */
export function nextIn(ring: readonly NodeId[], current: NodeId): NodeId {
  return ring[(ring.indexOf(current) + 1) % ring.length] ?? current;
}

/** What the escape chord and the hotkey do. Both only change the desired state, as a person at a switch would. */
export class Chords {
  readonly #node: FarplugNode;
  /** The devices being forwarded that have a mouse's buttons. */
  readonly #pointers = new Set<DeviceId>();
  #hotkey: number[] | undefined;

  constructor(node: FarplugNode) {
    this.#node = node;
    this.#readOptions();
    node.reloaded.on(() => this.#readOptions(), node.signal);
  }

  /** A grab that the escape chord ends at once; that also sets `values`, so that it stays so. */
  escapableGrab(context: WorkerContext, sources: Source[], signal: AbortSignal, values = SWITCHED_OFF): Grab {
    const { id } = context.device();
    const grab = new Grab(sources, context.report, signal);
    listen(sources, signal, (held) => {
      if (!isChord(held, ESCAPE)) return false;
      grab.surrender();
      this.#node.log.about(this.#node.devices.get(id)?.name ?? id).info("given back by the escape chord");
      for (const other of this.#companions(id)) this.#set(other, { input_forward: false });
      this.#set(id, values);
      return true;
    });
    return grab;
  }

  /** Lets the hotkey move a forwarded keyboard, and take a forwarded mouse along. */
  steer(id: DeviceId, sources: Source[], signal: AbortSignal): void {
    const has = (code: number): boolean => sources.some(({ description }) => description.keys.includes(code));
    // A gamepad's touchpad has a mouse button too.
    if (has(CODES.BTN_LEFT) && !has(CODES.BTN_GAMEPAD)) this.#pointers.add(id);
    else this.#pointers.delete(id);
    listen(sources, signal, (held) => {
      if (!this.#hotkey || !isChord(held, this.#hotkey)) return false;
      const target = nextIn(this.#ring(), String(this.#node.devices.desired(id).target));
      for (const moved of [...this.#companions(id), id]) this.#set(moved, { target });
      return true;
    });
  }

  /** The mice that are forwarded to the same node as this keyboard. */
  #companions(keyboard: DeviceId): DeviceId[] {
    const { devices } = this.#node;
    const { target, input } = devices.desired(keyboard);
    const beside = ({ id, values, target: theirs }: DeviceView): boolean =>
      id !== keyboard && this.#pointers.has(id) && values.input_forward === true && theirs === target;
    return input?.forward ? devices.list().flatMap((view) => (beside(view) ? view.id : [])) : [];
  }

  #ring(): NodeId[] {
    const { link, id: self } = this.#node;
    const reachable = [link.peers.self(), ...link.peers.list().filter(({ id }) => id !== self)]
      .filter(({ id }) => id === self || link.state(id).state === "up")
      .sort((a, b) => a.label.localeCompare(b.label));
    const named = this.#node.options().input_hotkey_nodes?.flatMap((wanted) => {
      const fits = (text: string): boolean => text.toLowerCase() === wanted.trim().toLowerCase();
      return reachable.filter(({ id, name, label }) => [id, name, label].some(fits));
    });
    // What is typed goes to a devices-only box only if the options name it.
    const trusted = reachable.filter(({ id, role }) => id === self || role === "admin");
    return [...new Set((named?.length ? named : trusted).map(({ id }) => id))];
  }

  #set(device: DeviceId, values: Record<string, Scalar>): void {
    // A refusal is logged and shown on the device.
    this.#node.devices.execute({ action: "set", device, values }, "local").catch(() => {});
  }

  #readOptions(): void {
    const text = this.#node.options().input_hotkey;
    this.#hotkey = undefined;
    try {
      if (text) this.#hotkey = parseChord(text);
      this.#node.problems.set("input hotkey", undefined);
    } catch (error) {
      this.#node.problems.set("input hotkey", Problem.from(error));
    }
  }
}

function listen(sources: Source[], signal: AbortSignal, swallows: (held: ReadonlySet<number>) => boolean): void {
  for (const { chords } of sources) {
    chords.add(swallows);
    signal.addEventListener("abort", () => chords.delete(swallows), { once: true });
  }
}
