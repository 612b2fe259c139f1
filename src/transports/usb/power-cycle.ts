import { basename } from "node:path";
import type { Device, DeviceId } from "../../devices/device.ts";
import { Mutex } from "../../util/mutex.ts";
import { Problem } from "../../util/problem.ts";
import { harmOf, isNamed } from "./export/refusals.ts";
import type { Parts } from "./parts.ts";

/** Takes the power from a device's port for a moment, where that hurts nothing else. */
export class PowerCycles {
  readonly #parts: Parts;
  /** Their buttons stay while their hub is unplugged. */
  readonly #offered = new Set<DeviceId>();
  /** Two devices may share a circuit. */
  readonly #mutex = new Mutex();

  constructor(parts: Parts) {
    this.#parts = parts;
    // No port is left dark.
    parts.node.onStop(() => this.#mutex.run(() => {}));
  }

  isOffered({ id, usb }: Device): boolean {
    if (!this.#offered.has(id) && usb && this.#parts.platform.power.hasSwitch(usb.sysPath)) this.#offered.add(id);
    return this.#offered.has(id);
  }

  /** Also for a device that has left the bus, as a hung one may have. */
  cycle(device: Device): Promise<void> {
    return this.#mutex.run(async () => {
      const { node, platform } = this.#parts;
      const path = device.usb?.sysPath ?? "";
      const circuit = platform.power.hasSwitch(path) ? await platform.power.circuit(path) : undefined;
      if (!circuit) {
        const cure = "Use Reset, or plug the device into a hub that switches each port's power.";
        throw new Problem("no-power-switch", "The hub cannot switch the power of this device's port.", cure);
      }
      const others = circuit.devices.filter((other) => other !== path || !device.present);
      if (others.length > 0) {
        const victims = await Promise.all(others.map((other) => this.#describe(other)));
        const cure = "Use Reset, unplug those first, or plug the device into a hub that switches each port's power.";
        throw new Problem("power-shared", `That would also cut the power of ${victims.join(", ")}.`, cure);
      }
      if (device.present) await this.#refuseOwnUse(device, path);
      node.log.info(`Cutting the power of USB port ${device.usb?.busId} for a moment.`);
      await platform.power.cycle(circuit);
    });
  }

  async #describe(path: string): Promise<string> {
    const { node, platform } = this.#parts;
    const view = node.devices.list().find(({ device }) => device.present && device.usb?.sysPath === path);
    const { disk, network } = await platform.host.usage(path, false);
    return `${view?.name ?? "a device"} (${[basename(path), disk, network].filter(Boolean).join("; ")})`;
  }

  /** A program that has the device open is no obstacle: it is most likely waiting for the hung device. */
  async #refuseOwnUse(device: Device, path: string): Promise<void> {
    const { node, platform } = this.#parts;
    const contained = node.addon || platform.host.inContainer();
    const usage = { ...(await platform.host.usage(path, contained)), program: undefined };
    const refusal = harmOf(device, usage, { contained, named: isNamed(this.#parts, device) });
    if (refusal) throw refusal;
  }
}
