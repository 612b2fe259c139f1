import { randomBytes } from "node:crypto";
import type { Stored } from "../../core/state/schema.ts";
import type { Section, Store } from "../../core/state/store.ts";
import type { Device, DeviceId, Predecessor } from "../device.ts";

/** `hardware` as the rest of the node knows it: under the id and the name of the device that it has replaced. */
export function asSuccessor(hardware: Device, { byHardware }: Stored<"successions">): Device {
  const { id = hardware.id, formerly } = byHardware[hardware.id] ?? {};
  return formerly ? { ...hardware, id, name: formerly.device.name, formerly } : { ...hardware, id };
}

/** Which hardware has which id, where that is not the id by which it is recognised. */
export class Successions {
  readonly #stored: Section<"successions">;

  constructor(store: Store) {
    this.#stored = store.section("successions");
  }

  apply(hardware: Device): Device {
    return asSuccessor(hardware, this.#stored.get());
  }

  has(hardware: DeviceId): boolean {
    return Object.hasOwn(this.#stored.get().byHardware, hardware);
  }

  /** Whether the entities of `id` belong to another node now. */
  hasMoved(id: DeviceId): boolean {
    return this.#stored.get().moved.includes(id);
  }

  succeed(hardware: DeviceId, id: DeviceId, formerly: Predecessor): void {
    const { byHardware, moved } = this.#stored.get();
    this.#stored.keep({
      byHardware: { ...byHardware, [hardware]: { id, formerly } },
      moved: moved.filter((other) => other !== id),
    });
  }

  /** Should this hardware ever return, it is a new device, and no rival of its successor. */
  retire(hardware: DeviceId): void {
    const stored = this.#stored.get();
    const id = `${hardware}-${randomBytes(2).toString("hex")}`;
    this.#stored.keep({ ...stored, byHardware: { ...stored.byHardware, [hardware]: { id } } });
  }

  noteMoved(id: DeviceId): void {
    const stored = this.#stored.get();
    this.#stored.keep({ ...stored, moved: [...new Set([...stored.moved, id])] });
  }
}
