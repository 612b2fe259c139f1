import type { FarplugNode } from "../../devices/node.ts";
import type { NodeId } from "../../mesh/link.ts";

/** Names for people, by keys that are the same in every version. */
export type Working = Record<string, string>;

type Node = Pick<FarplugNode, "link" | "devices" | "methods">;

const linkKey = (peer: NodeId): string => `link ${peer}`;
const deviceKey = (id: string): string => `device ${id}`;
const attachedFrom = (owner: NodeId): string => `attachment ${owner} `;

async function workingNow({ link, devices, methods }: Node): Promise<Working> {
  const working: Working = {};
  const broker = await methods.call("mqtt.status", {}).catch(() => undefined);
  if (broker?.connected) working.broker = "the MQTT broker";
  await link.reach();
  for (const { id, label } of link.peers.list()) {
    if (link.state(id).state === "up") working[linkKey(id)] = `the link to ${label}`;
  }
  for (const { id, name, device, status } of devices.list()) {
    if (device.present && status.state !== "error") working[deviceKey(id)] = name;
  }
  for (const { owner, spec, report } of devices.attachments()) {
    if (report.state === "attached") working[`${attachedFrom(owner)}${spec.device} ${spec.key}`] = spec.name;
  }
  return working;
}

/** What the next version must get back. One link proves enough, and other nodes may be updating as well. */
export async function neededAfterUpdate(node: Node, source: NodeId): Promise<Working> {
  const working = await workingNow(node);
  for (const { id } of node.link.peers.list()) if (id !== source) delete working[linkKey(id)];
  for (const { id, status } of node.devices.list()) if (status.state === "idle") delete working[deviceKey(id)];
  return working;
}

/** The names of what is `needed` and does not work. An owner that is away is not this node's fault. */
export async function lackingOf(node: Node, needed: Working): Promise<string[]> {
  const working = await workingNow(node);
  const away = node.link.peers.list().filter(({ id }) => !working[linkKey(id)]);
  const isExcused = (key: string): boolean => away.some(({ id }) => key.startsWith(attachedFrom(id)));
  return Object.entries(needed).flatMap(([key, name]) => (key in working || isExcused(key) ? [] : name));
}
