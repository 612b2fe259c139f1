import { type DeviceEvent, type DeviceView, STATES } from "../../devices/catalog.ts";
import { homeOf } from "../../devices/device.ts";
import type { Link, NodeCard } from "../../mesh/link.ts";
import type { JsonObject } from "../../util/json.ts";
import type { Problem } from "../../util/problem.ts";
import { identifier, nodeTopics } from "../mqtt/topics.ts";
import { type Component, componentOf, entityControls, onOff, showing, stateOf } from "./entities.ts";

export type Discovery = JsonObject & { components: Record<string, Component> };
type Self = Pick<NodeCard, "id" | "version">;

const DEVICE_EVENTS: DeviceEvent["type"][] = ["plugged", "unplugged", "attached", "detached", "error"];
const LINK_SENSOR = { platform: "sensor", entity_category: "diagnostic" };

/** Home Assistant shows a trigger as: "subtype" type. */
function triggers(subtype: string, types: string[], source: (type: string) => JsonObject): Record<string, Component> {
  const common = { platform: "device_automation", automation_type: "trigger", subtype };
  return Object.fromEntries(types.map((type) => [`on_${type}`, { ...common, type, ...source(type) }]));
}

function discovery(self: Self, id: string, device: JsonObject, ...parts: Record<string, Component>[]): Discovery {
  const components: Record<string, Component> = Object.assign({}, ...parts);
  for (const [key, component] of Object.entries(components)) {
    // Keys have no hyphen, so no two pairs of device and key run together into one id.
    if (component.platform !== "device_automation") components[key] = { ...component, unique_id: `${id}-${key}` };
  }
  return {
    device: { identifiers: [id], ...device },
    origin: { name: "Farplug", sw_version: self.version },
    availability_topic: nodeTopics(self.id).state,
    components,
  };
}

export function nodeDiscovery(self: Self, name: string, update?: Component): Discovery {
  const topics = nodeTopics(self.id);
  const own = { state: topics.info, set: topics.request, event: topics.event };
  const entities = {
    reload: componentOf({ key: "reload", kind: "button", name: "Reload", icon: "mdi:reload" }, own),
    problem: {
      platform: "binary_sensor",
      name: "Problem",
      device_class: "problem",
      entity_category: "diagnostic",
      ...showing(topics.health, "problem"),
      json_attributes_topic: topics.health,
    },
    version: componentOf({ key: "version", kind: "sensor", name: "Version", icon: "mdi:tag-outline" }, own),
    link_round_trip: {
      ...{ ...LINK_SENSOR, name: "Link round trip", icon: "mdi:timer-outline", state_class: "measurement" },
      ...{ ...showing(topics.link, "round_trip_ms"), unit_of_measurement: "ms" },
    },
    link_stalls: {
      ...{ ...LINK_SENSOR, name: "Link stalls", icon: "mdi:wifi-alert", state_class: "total_increasing" },
      ...{ ...showing(topics.link, "stalls"), json_attributes_topic: topics.link },
    },
  };
  return discovery(
    self,
    identifier(self.id),
    { name, manufacturer: "Farplug", model: "Node", sw_version: self.version },
    entities,
    update ? { update } : {},
    triggers("node", ["started", "stopped"], (type) => ({ topic: topics.event(type) })),
    triggers("node", ["online", "offline"], (type) => ({ topic: topics.state, payload: type })),
    // `#` also matches its parent, where the node's own errors go.
    triggers("any device", DEVICE_EVENTS, (type) => ({ topic: topics.event(type, "#") })),
  );
}

/** The slowest link's round trip, and the stalls of all. Whole milliseconds, so that a steady link is seldom news. */
export function nodeLinks(link: Link): JsonObject {
  const nodes = link.peers.list().map(({ id, label }) => {
    const { typicalMs, stalls } = link.quality(id);
    return { node: label, round_trip_ms: typicalMs === undefined ? null : Math.ceil(typicalMs), stalls };
  });
  const times = nodes.flatMap(({ round_trip_ms }) => round_trip_ms ?? []);
  const stalls = nodes.reduce((sum, { stalls }) => sum + stalls, 0);
  return { round_trip_ms: times.length > 0 ? Math.max(...times) : null, stalls, nodes };
}

export function nodeHealth(problems: Problem[]): JsonObject {
  return {
    problem: onOff(problems.length),
    reasons: problems.map(({ text }) => text),
    codes: problems.map(({ code }) => code),
  };
}

export function deviceDiscovery(self: Self, view: DeviceView): Discovery {
  const node = nodeTopics(self.id);
  const topics = node.device(view.id);
  const home = homeOf(self.id, view.device);
  const { manufacturer, product, serialNumber, vendorId, productId, serial } = view.device;
  const device = {
    name: view.name,
    manufacturer,
    model: product ?? (view.device.usb ? "USB device" : serial.length > 0 ? "Serial port" : "Input device"),
    model_id: vendorId && productId && `${vendorId}:${productId}`,
    serial_number: serialNumber,
    via_device: identifier(self.id),
  };
  const reality = {
    status: {
      platform: "sensor",
      name: "Status",
      icon: "mdi:connection",
      device_class: "enum",
      options: STATES,
      ...showing(topics.state, "status"),
      json_attributes_topic: topics.attributes,
    },
    ready: { platform: "binary_sensor", name: "Ready", ...showing(topics.state, "ready") },
  };
  return discovery(
    self,
    identifier(home.node, home.device),
    device,
    Object.fromEntries(entityControls(view).map((control) => [control.key, componentOf(control, topics)])),
    reality,
    triggers("device", DEVICE_EVENTS, (type) => ({ topic: node.event(type, view.id) })),
  );
}

export function deviceState(view: DeviceView): JsonObject {
  const reality = { status: view.status.state, ready: onOff(view.status.ready) };
  return Object.assign(reality, ...entityControls(view).map((control) => stateOf(control, view)));
}

/** The attributes of `status`. Readings with a sensor of their own stay out, so that counters do not churn it. */
export function deviceAttributes({ status, readings, controls }: DeviceView): JsonObject {
  const extra = Object.entries(readings).filter(([key]) => !controls.some((control) => control.key === key));
  const { reason, code, holder, path } = status;
  return { ...Object.fromEntries(extra), reason, code, holder, path };
}
