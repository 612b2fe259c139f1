import type { DeviceId } from "../../devices/device.ts";
import type { NodeId } from "../../mesh/link.ts";
import type { Json } from "../../util/json.ts";

export const ROOT = "farplug";

/** The topics of one node. Any argument may be the wildcard `+`. docs/reference/topics.md describes the payloads. */
export function nodeTopics(node: NodeId) {
  const base = `${ROOT}/${node}`;
  return {
    all: `${base}/#`,
    state: `${base}/state`,
    info: `${base}/info`,
    health: `${base}/health`,
    link: `${base}/link`,
    check: `${base}/check`,
    event: (type: string, device?: DeviceId) => `${base}/event/${type}${device ? `/${device}` : ""}`,
    request: (action: string) => `${base}/request/${action}`,
    response: (action: string) => `${base}/response/${action}`,
    device: (device: DeviceId) => ({
      state: `${base}/device/${device}/state`,
      attributes: `${base}/device/${device}/attributes`,
      set: (key: string) => `${base}/device/${device}/set/${key}`,
      event: (key: string) => `${base}/device/${device}/event/${key}`,
    }),
  };
}

/** What Home Assistant knows a node, or one of its devices, by. */
export function identifier(node: NodeId, device?: DeviceId): string {
  return device === undefined ? `${ROOT}-${node}` : `${ROOT}-${node}-${device}`;
}

export function discoveryTopic(prefix: string, node: NodeId, device?: DeviceId): string {
  return `${prefix}/device/${identifier(node, device)}/config`;
}

/** The levels of `topic` that the `+` wildcards of `filter` stand for, or undefined when it does not match. */
export function matchTopic(filter: string, topic: string): string[] | undefined {
  // MQTT 3.1.1, 4.7.2: a leading wildcard does not match the broker's own topics.
  if (topic.startsWith("$") && /^[+#]/.test(filter)) return undefined;
  const levels = topic.split("/");
  const parts = filter.split("/");
  const wild: string[] = [];
  for (const [index, part] of parts.entries()) {
    if (part === "#") return wild;
    const level = levels[index];
    if (level === undefined || (part !== "+" && part !== level)) return undefined;
    if (part === "+") wild.push(level);
  }
  return levels.length === parts.length ? wild : undefined;
}

/** Half a surrogate pair, from text that was cut short, would make Home Assistant drop the whole message. */
export function encode(value: Json): string {
  return JSON.stringify(value, (_key, item) => (typeof item === "string" ? item.replace(/\p{Cs}/gu, "\ufffd") : item));
}
