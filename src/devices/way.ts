import type { Events } from "../base/channel.ts";
import type { JsonObject, Scalar } from "../base/json.ts";
import type { Log } from "../base/log.ts";
import type { Problem } from "../base/problem.ts";
import type { LinkStream, NodeId, StreamOptions, StreamRequest } from "../link/link.ts";
import type { Control, Wish } from "./control.ts";
import type { Device, DeviceId, WayName } from "./device.ts";

/** The abort reason when the node stops while the wish stands. Any other reason means the wish has ended. */
export const SHUTDOWN = "shutdown";

/** How a job or a hold is doing. Until it reports, it counts as `connecting`. */
export type Report =
  | { state: "idle" }
  | { state: "shared"; holder?: string }
  | { state: "connecting" | "paused"; reason?: string }
  /** From a hold, once the device is really usable at `path`. */
  | { state: "attached"; path?: string; reason?: string }
  | { state: "error"; problem: Problem };

/** A command's source. Only `local` (the CLI, the panel) may force or consent. */
export type Origin = "mqtt" | "local";

/** A requested change, shown to the ways before it is stored. */
export type Change = { device: Device; before: Wish; after: Wish; origin: Origin; force: boolean };

/** Something that the owner keeps running for a device. */
export interface Job {
  /** Unique on the device; usually the key of the switch that asks for it. */
  key: string;
  /** The job is restarted when this changes. Other changes reach it through `changed`. */
  signature?: string;
  /** It keeps running while the device is unplugged, as a listener does. */
  whileUnplugged?: boolean;
  /** Makes `target` run this way's `hold`, also while the device is unplugged. `details` may change under it. */
  offer?: { target: NodeId; details: JsonObject };
  /** Works until the signal aborts, then cleans up and settles. If it settles earlier it is run again, with back-off. */
  run(context: JobContext): Promise<void>;
}

export interface TaskContext {
  readonly signal: AbortSignal;
  readonly log: Log;
  /** What the getters return has changed. */
  readonly changed: Events;
  report(report: Report): void;
  /** Sets readings, by sensor key or status attribute; undefined removes one. They end with the run. */
  record(readings: Record<string, Scalar | undefined>): void;
}

export interface JobContext extends TaskContext {
  device(): Device;
  wish(): Wish;
  /** Fires one of the device's `event` controls. */
  emit(key: string, type: string, attributes: JsonObject): void;
  /** From now until the run ends, takes the streams that the offer's target opens. No other node gets through. */
  serve(handler: (request: StreamRequest) => void | Promise<void>): void;
}

/** What an owner wants a target to hold. The target stores it, so that a hold starts with its owner down. */
export type Offer = {
  device: DeviceId;
  key: string;
  way: WayName;
  name: string;
  details: JsonObject;
};

export interface HoldContext extends TaskContext {
  readonly owner: NodeId;
  offer(): Offer;
  /** Waits until the owner is reachable and its job serves, then opens a stream to that job. */
  connect(params?: JsonObject, options?: StreamOptions): Promise<{ stream: LinkStream; reply: JsonObject }>;
}

/** One way of reaching devices. Ways know nothing of MQTT or of each other's wishes. */
export interface Way {
  readonly name: WayName;
  /** Devices that the kernel does not list. One that is no longer returned is dropped, with its entities. */
  extraDevices?(discovered: readonly Device[]): Device[];
  controls(device: Device, wish: Wish): Control[];
  /** What the options ask for, by device. `target` may be a node's name. */
  configured?(devices: readonly Device[]): Map<DeviceId, Wish>;
  /** Throws a Problem to refuse a change. Called for every command, whichever way it concerns. */
  vet?(change: Change): void | Promise<void>;
  /** Pure: the jobs that `wish` calls for. Jobs that end have settled before new ones start on the device. */
  plan(device: Device, wish: Wish): Job[];
  press?(device: Device, key: string, origin: Origin): Promise<void>;
  /** Drops what the way has stored about an unplugged device. */
  forget?(device: Device): void;
  /** The target's half of an offer. Run like a job. */
  hold?(context: HoldContext): Promise<void>;
  /** Called once before any job or hold runs, to adopt or clean up what an earlier run left in the kernel. */
  recover?(devices: readonly Device[]): Promise<void>;
}
