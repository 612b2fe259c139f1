import type { LinkStream, NodeId, StreamOptions, StreamRequest } from "../mesh/link.ts";
import type { Events } from "../util/channel.ts";
import type { JsonObject, Scalar } from "../util/json.ts";
import type { Log } from "../util/log.ts";
import type { Problem } from "../util/problem.ts";
import type { Control, ControlTable } from "./control.ts";
import type { DesiredState } from "./desired/state.ts";
import type { Device, DeviceId, TransportName } from "./device.ts";

/** The abort reason when the node stops while the work is still desired. Any other reason means that it is not. */
export const SHUTDOWN = "shutdown";

/** How a worker or an attachment is doing. Until it reports, it counts as `connecting`. */
export type Report =
  /** The `reason` of these two is a remark: all works as it is set up. */
  | { state: "idle"; reason?: string }
  | { state: "shared"; holder?: string; reason?: string }
  | { state: "connecting" | "paused"; reason?: string }
  /** From an attachment, once the device is really usable at `path`. */
  | { state: "attached"; path?: string; reason?: string }
  | { state: "error"; problem: Problem };

/** A command's source. Only `local` (the CLI, the panel) may force or consent. */
export type Origin = "mqtt" | "local";

/** A requested change, shown to the transports before it is stored. */
export type Change = { device: Device; before: DesiredState; after: DesiredState; origin: Origin; force: boolean };

/** One entry of the options, with what it asks of each device that it fits now. `source` names it across edits. */
export type Rule = { source: string; states: Map<DeviceId, DesiredState> };

/** Something that the owner keeps running for a device. */
export interface Worker {
  /** Unique on the device; usually the key of the switch that asks for it. */
  key: string;
  /** The worker is restarted when this changes. Other changes reach it through `changed`. */
  signature?: string;
  /** It keeps running while the device is unplugged, as a listener does. */
  whileUnplugged?: boolean;
  /** Makes `target` run the transport's `attach`, also while the device is unplugged. `details` may change under it. */
  attachment?: { target: NodeId; details: JsonObject };
  /** Works until the signal aborts, then cleans up and settles. If it settles earlier it is run again, with back-off. */
  run(context: WorkerContext): Promise<void>;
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

export interface WorkerContext extends TaskContext {
  device(): Device;
  desired(): DesiredState;
  /** Fires one of the device's `event` controls. */
  emit(key: string, type: string, attributes: JsonObject): void;
  /** From now until the run ends, takes the streams that the target opens. No other node gets through. */
  serve(handler: (request: StreamRequest) => void | Promise<void>): void;
}

/** What an owner wants attached on a target. The target stores it, so that it starts with its owner down. */
export type AttachmentSpec = {
  device: DeviceId;
  key: string;
  transport: TransportName;
  name: string;
  details: JsonObject;
};

export type Connection = { stream: LinkStream; reply: JsonObject };

export interface AttachmentContext extends TaskContext {
  readonly owner: NodeId;
  /** The node and id that the device first had. Paths are made of these, so that they outlast a move. */
  readonly home: { node: NodeId; device: DeviceId };
  spec(): AttachmentSpec;
  /** Waits until the owner is reachable and its worker serves, then opens a stream to that worker. */
  connect(params?: JsonObject, options?: StreamOptions): Promise<Connection>;
  /**
   * For a device that stays plugged in between streams: connects, runs `use`, and does so again until the attachment
   * ends. A stream that is refused is reported; what `use` throws ends the run.
   */
  stayConnected(use: (connection: Connection) => Promise<void>, options?: () => StreamOptions): Promise<void>;
}

/** One means of reaching devices. It knows nothing of MQTT. */
export interface Transport {
  readonly name: TransportName;
  /** Its controls that can be set, by their names in its part of the desired state. */
  readonly settings: ControlTable;
  /** Its part has a state for each port. The control keys of all but the first end in the port's suffix. */
  readonly perPort?: boolean;
  /** It takes the device from its drivers, so its switches and those of the other transports exclude each other. */
  readonly exclusive?: boolean;
  /** Devices that the kernel does not list. One that is no longer returned is dropped, with its entities. */
  extraDevices?(discovered: readonly Device[]): Device[];
  controls(device: Device, desired: DesiredState): Control[];
  /** All its entries in the options, also those that fit no device now. Later ones add to earlier ones. */
  rules?(devices: readonly Device[]): Rule[];
  /** Throws a Problem to refuse a change. Called for every command, whichever transport it concerns. */
  validate?(change: Change): void | Promise<void>;
  /** Pure: the workers that `desired` calls for. Those that end have settled before new ones start on the device. */
  plan(device: Device, desired: DesiredState): Worker[];
  press?(device: Device, key: string, origin: Origin): Promise<void>;
  /** Drops what the transport has stored about an unplugged device. */
  forget?(device: Device): void;
  /** The target's half of attaching. Run like a worker. */
  attach?(context: AttachmentContext): Promise<void>;
  /** Called once before anything runs, to adopt or clean up what an earlier run left in the kernel. */
  recover?(devices: readonly Device[]): Promise<void>;
}
