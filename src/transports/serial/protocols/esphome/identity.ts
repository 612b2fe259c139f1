import { createHash, randomBytes } from "node:crypto";
import type { NodeContext } from "../../../../core/context.ts";
import type { DesiredState } from "../../../../devices/desired/state.ts";
import type { Device, DeviceId } from "../../../../devices/device.ts";

const MAX_NAME = 64;

/** What ESPHome's clients know this node and its ports by. They store all of it, so none of it changes by itself. */
export class EsphomeIdentity {
  readonly #node: NodeContext;

  constructor(node: NodeContext) {
    this.#node = node;
    node.log.hide(node.store.section("esphome").get().key);
  }

  get name(): string {
    return `farplug-${this.#node.id}`;
  }

  /** Twelve hex digits: made up, and marked as locally administered. */
  get mac(): string {
    return `02${createHash("sha256").update(this.#node.id).digest("hex").slice(0, 10)}`;
  }

  /** In base64. A generated one is on disk before anybody gets it. */
  async key(): Promise<string> {
    const { store, log } = this.#node;
    const given = this.#node.options().esphome_key;
    if (given) return given;
    const section = store.section("esphome");
    const stored = section.get().key;
    if (stored) return stored;
    const key = randomBytes(32).toString("base64");
    log.hide(key);
    await section.set({ key });
    return key;
  }

  /** The tty's name when it was first offered, numbered if another port has that. */
  portName(device: Device, desired: DesiredState, suffix: string): string {
    const section = this.#node.store.section("serial_esphome_names");
    const names = section.get();
    const place = `${device.id}/${suffix}`;
    if (names[place]) return names[place];
    // Through UTF-8, which has no half characters.
    const own = Buffer.from((desired.name ?? device.name).slice(0, MAX_NAME)).toString() + suffix.replace("_", " ");
    // serialx takes a name of digits for an index.
    const wanted = /^\d*$/.test(own) ? `Port ${own}` : own;
    let name = wanted;
    for (let number = 2; Object.values(names).includes(name); number++) name = `${wanted} (${number})`;
    section.keep({ ...names, [place]: name });
    return name;
  }

  forget(device: DeviceId): void {
    const section = this.#node.store.section("serial_esphome_names");
    section.keep(Object.fromEntries(Object.entries(section.get()).filter(([key]) => !key.startsWith(`${device}/`))));
  }
}
