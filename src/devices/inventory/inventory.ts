import type { NodeContext } from "../../core/context.ts";
import type { Section } from "../../core/state/store.ts";
import type { InventoryPlatform } from "../../platform/inventory.ts";
import { Channel } from "../../util/channel.ts";
import { sameJson } from "../../util/json.ts";
import { coalesced } from "../../util/mutex.ts";
import { messageOf, Problem } from "../../util/problem.ts";
import type { Device, DeviceId, Predecessor } from "../device.ts";
import { recognise, unplugged } from "./identity.ts";
import { Successions } from "./successions.ts";

/** One plug makes several nodes in a burst. */
const BURST_MS = 40;
/** sysfs lets go of a device after its node has gone, and says nothing then. */
const SETTLE_MS = 1000;

/** The kernel's devices, and those that were here before. */
export class Inventory {
  readonly changed = new Channel();
  readonly successions: Successions;
  readonly #node: NodeContext;
  readonly #platform: InventoryPlatform;
  readonly #stored: Section<"devices">;
  readonly #scanInTurn = coalesced(() => this.#scanNow());
  /** Under the ids by which they are recognised. */
  #devices: Device[];

  constructor(node: NodeContext, platform: InventoryPlatform) {
    this.#node = node;
    this.#platform = platform;
    this.successions = new Successions(node.store);
    this.#stored = node.store.section("devices");
    this.#devices = this.#stored.get();
  }

  async start(): Promise<void> {
    for (const line of this.#platform.shortcomings()) this.#node.log.info(line);
    let burst: NodeJS.Timeout | undefined;
    const settle = setTimeout(() => void this.scan(), SETTLE_MS).unref();
    const hotplug = (): void => {
      settle.refresh();
      if (burst) return;
      burst = setTimeout(() => {
        burst = undefined;
        void this.scan();
      }, BURST_MS);
    };
    try {
      this.#platform.watch(hotplug, this.#node.signal);
    } catch (error) {
      const cure = "Raise fs.inotify.max_user_instances and restart; until then, reload after plugging a device in.";
      this.#node.problems.set("hotplug", new Problem("no-hotplug", `Cannot watch /dev: ${messageOf(error)}.`, cure));
    }
    await this.scan();
  }

  list(): readonly Device[] {
    return this.#devices.map((hardware) => this.successions.apply(hardware));
  }

  /** Resolves after a scan that began after this call. */
  scan(): Promise<void> {
    return this.#scanInTurn();
  }

  forget(id: DeviceId): void {
    const hardware = this.#hardwareOf(id);
    // The id by which it is recognised may be another's by now.
    if (this.successions.has(hardware)) this.successions.retire(hardware);
    this.#drop(hardware);
  }

  /** Forgets a device whose id goes on without its hardware. */
  retire(id: DeviceId): void {
    const hardware = this.#hardwareOf(id);
    this.successions.retire(hardware);
    this.#drop(hardware);
  }

  /** The hardware that has the id `fresh` has the id `id` from now on. */
  succeed(fresh: DeviceId, id: DeviceId, formerly: Predecessor): void {
    this.successions.succeed(this.#hardwareOf(fresh), id, formerly);
  }

  #hardwareOf(id: DeviceId): DeviceId {
    return this.#devices.find((hardware) => this.successions.apply(hardware).id === id)?.id ?? id;
  }

  #drop(hardware: DeviceId): void {
    this.#replace(this.#devices.filter((device) => device.id !== hardware));
  }

  async #scanNow(): Promise<void> {
    if (this.#node.signal.aborted) return;
    try {
      const seen = await this.#platform.scan();
      this.#replace(recognise(this.#devices, seen));
    } catch (error) {
      this.#node.log.error(`Cannot list the devices: ${messageOf(error)}`);
    }
  }

  #replace(devices: Device[]): void {
    if (sameJson(devices, this.#devices)) return;
    this.#devices = devices;
    this.#stored.keep(devices.map(unplugged));
    this.changed.emit();
  }
}
