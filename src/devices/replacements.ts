import type { NodeContext } from "../core/context.ts";
import type { Sections } from "../core/state/schema.ts";
import { isKnown, misfitOf, withEntries } from "../core/state/settings.ts";
import { Problem } from "../util/problem.ts";
import type { Keys, Values } from "./desired/keys.ts";
import { NO_INPUTS } from "./desired/state.ts";
import type { DesiredStates } from "./desired/store.ts";
import type { Device, DeviceId, Predecessor } from "./device.ts";
import { unplugged } from "./inventory/identity.ts";
import type { Inventory } from "./inventory/inventory.ts";
import type { Reconciler } from "./reconcile/reconciler.ts";
import type { Transport } from "./transport.ts";

/** What a device leaves to its successor on another node, which is to have the id `id`. */
export type Bequest = {
  id: DeviceId;
  formerly: Predecessor;
  values: Values;
  /** What the transports have stored about it. */
  entries: Sections;
  /** It is to be attached nowhere, whatever `values` say. */
  detached: boolean;
};

type Parts = {
  node: NodeContext;
  inventory: Inventory;
  keys: Keys;
  states: DesiredStates;
  reconciler: Reconciler;
  transports: readonly Transport[];
  refresh(): void;
};

/** What `device`, of the node `node`, is to those who succeed it. The first of a line gives its names to all. */
export function predecessorOf(node: string, device: Device): Predecessor {
  return device.formerly ?? { node, device: unplugged(device) };
}

/** The owner's part in replacing one device with another. Each change is made in one step, and so stored whole. */
export class Replacements {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** The hardware of `fresh` becomes the device `old`. */
  replace(old: DeviceId, fresh: DeviceId): Promise<void> {
    const { node, inventory } = this.#parts;
    return this.#change(() => {
      const [gone, successor] = [this.#hardware(old), this.#hardware(fresh)];
      if (gone.present) throw stillPlugged(gone.name);
      this.#clear(successor);
      inventory.retire(old);
      inventory.succeed(fresh, old, predecessorOf(node.id, gone));
    });
  }

  /** The hardware of `fresh` becomes a device that another node had. */
  inherit(fresh: DeviceId, { id, formerly, values, entries, detached }: Bequest): Promise<void> {
    const { node, inventory, keys, states } = this.#parts;
    return this.#change(() => {
      const successor = this.#hardware(fresh);
      const fault =
        misfitOf(withEntries({}, entries)) ??
        (id !== fresh && inventory.list().some((other) => other.id === id) ? `${id} is taken` : undefined);
      if (fault) throw new Problem("bad-settings", `The device cannot be taken over: ${fault}.`, "Set it up anew.");
      this.#clear(successor);
      inventory.succeed(fresh, id, formerly);
      for (const [name, value] of Object.entries(withEntries(node.store.snapshot(), entries))) {
        if (isKnown(name)) node.store.section(name).keep(value as never);
      }
      // A lease belongs to a program, which asks for it again.
      states.note(id, { ...NO_INPUTS, overrides: { ...keys.decode(values), lease: undefined } });
      if (detached) states.note(id, states.changed(id, keys.detached(states.get(id))));
    });
  }

  /** Lets go of a device that has a successor on another node, and leaves its entities to that. */
  cede(id: DeviceId): Promise<void> {
    const { inventory } = this.#parts;
    return this.#change(() => {
      const device = inventory.list().find((one) => one.id === id);
      if (!device) return;
      this.#clear(device);
      inventory.retire(id);
      inventory.successions.noteMoved(id);
    });
  }

  hasMoved(id: DeviceId): boolean {
    return this.#parts.inventory.successions.hasMoved(id);
  }

  async #change(step: () => void): Promise<void> {
    const { node, inventory, refresh } = this.#parts;
    await node.store.probe();
    step();
    refresh();
    await Promise.all([node.store.flush(), inventory.scan()]);
  }

  #hardware(id: DeviceId): Device {
    const device = this.#parts.inventory.list().find((one) => one.id === id);
    if (!device) throw listedInOptions(id);
    return device;
  }

  #clear(device: Device): void {
    const { transports, states, reconciler } = this.#parts;
    reconciler.drop(device.id);
    for (const transport of transports) transport.forget?.(device);
    states.note(device.id, NO_INPUTS);
  }
}

export function stillPlugged(name: string): Problem {
  return new Problem("still-plugged", `${name} is plugged in.`, "Unplug it, and then replace it.");
}

export function listedInOptions(name: string): Problem {
  const cure = "Change the path or address in its entry, and reload: its entities stay while its name does.";
  return new Problem("still-listed", `${name} exists only as an entry in the options.`, cure);
}
