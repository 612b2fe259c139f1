import { isIP } from "node:net";
import * as Type from "@sinclair/typebox";
import { fits, listOf, nodeId, object, optional, some } from "../../core/validate.ts";
import type { NodeCard } from "../link.ts";

export const MAX_ADDRESSES = 8;

type Named = Pick<NodeCard, "id" | "name">;
export type Endpoint = { host: string; port: number };

const word = Type.Integer({ minimum: 0, maximum: 0xffff });
const textOf = (maxLength: number) => Type.String({ minLength: 1, maxLength });
const CARD = object({
  id: nodeId,
  name: textOf(256),
  version: textOf(64),
  protocol: word,
  port: word,
  addresses: listOf(some()),
  addon: optional(some()),
  since: optional(some()),
});

/** A card with nothing but its known fields, or undefined when it is malformed. Host names are never dialled. */
export function readCard(value: unknown): NodeCard | undefined {
  if (!fits(CARD, value)) return undefined;
  const { id, name, version, protocol, addresses, port, addon, since } = value;
  const usable = addresses
    .slice(0, MAX_ADDRESSES)
    .filter((address): address is string => typeof address === "string" && address.length <= 64 && !!isIP(address));
  const age = Number.isSafeInteger(since) ? { since: Number(since) } : {};
  return { id, name, version, protocol, addresses: usable, port, addon: addon === true, ...age };
}

/** Each node's name, with as much of its id as tells it from a namesake. */
export function labelOf(node: Named, all: readonly Named[]): string {
  const namesakes = all.filter(({ id, name }) => id !== node.id && name.toLowerCase() === node.name.toLowerCase());
  if (namesakes.length === 0) return node.name;
  const short = node.id.slice(0, 4);
  return `${node.name} (${namesakes.some(({ id }) => id.startsWith(short)) ? node.id : short})`;
}

export function distinct(endpoints: readonly Endpoint[]): Endpoint[] {
  return [...new Map(endpoints.map((endpoint) => [`${endpoint.host} ${endpoint.port}`, endpoint])).values()];
}

export function endpointsOf({ addresses, port }: NodeCard): Endpoint[] {
  return port === 0 ? [] : addresses.map((host) => ({ host, port }));
}
