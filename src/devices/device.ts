import type { NodeId } from "../mesh/link.ts";
import type { Sighting } from "../platform/inventory.ts";
import type { JsonObject } from "../util/json.ts";

export type { InputFacet, SerialFacet } from "../platform/inventory.ts";

export type TransportName = string;

/** Letters, digits, `_` and `-`: safe in topics and file names. Unique within its node. */
export type DeviceId = string;

/** One physical thing, remembered while it is unplugged. */
export type Device = Sighting & {
  /** Its id rests on where it is plugged in, because its serial number is missing or shared. */
  pinned?: boolean;
  /** It lives on a server listed under `remotes`, so the suggested target is this node. */
  remote?: boolean;
  /** Set on a device that a transport adds itself (a configured path, a remote), with what that transport needs to know. */
  origin?: { transport: TransportName; details: JsonObject };
  /** The device that it has replaced, whose entities and attached path it keeps. */
  formerly?: Predecessor;
};

export type Predecessor = { node: NodeId; device: Device };

/** A device's address in the mesh. */
export type Place = { node: NodeId; device: DeviceId };

/** Where a device of the node `owner` first was. Its entities' unique ids are made of that. */
export function homeOf(owner: NodeId, { id, formerly }: Device): Place {
  return formerly ? { node: formerly.node, device: formerly.device.id } : { node: owner, device: id };
}

/** What the control keys of a device's port end in. Ports are numbered from 0. */
export function suffixOf(port: number): string {
  return port ? `_${port + 1}` : "";
}

export function portOf(suffix: string): number {
  return suffix ? Number(suffix.slice(1)) - 1 : 0;
}
