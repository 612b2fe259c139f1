import type { Static, TSchema } from "@sinclair/typebox";
import type { Json, JsonObject, Scalar } from "../../util/json.ts";
import { flag, integer, listOf, object, optional, recordOf, some, text } from "../validate.ts";
import { MEMBERSHIP_SECTIONS } from "./membership.ts";
import { boxSection, section } from "./section.ts";

export type Sections = Record<string, Json>;

/** Each turns the sections of one format into those of the next, from format 1 on. Add one; never change one. */
export const MIGRATIONS: ((sections: Sections) => Sections)[] = [];

const maybeText = optional(text);
/** From sysfs, where one that is unreadable becomes NaN, and so null. */
const reading = some<number>("number", "null");
const json = some<JsonObject>("object");
const values = recordOf(some<Scalar | null>("string", "number", "boolean", "null"));
const strings = { serialNumber: maybeText, manufacturer: maybeText, product: maybeText };
const facet = { suffix: text, aliases: listOf(text) };

const device = object({
  ...{ id: text, name: text, present: flag, vendorId: maybeText, productId: maybeText, ...strings },
  usb: optional(
    object({
      ...{ busId: text, sysPath: text, port: text, deviceNumber: reading, speed: reading },
      ...{ deviceClass: reading, interfaceClasses: listOf(reading) },
    }),
  ),
  serial: listOf(object(facet)),
  input: listOf(object({ ...facet, name: text, phys: text, uniq: text, keyboard: flag, joystick: flag })),
});
export const place = object({ node: text, device: text });
export const predecessor = object({ node: text, device });
/** `wish` is the desired state and `configured` the rules. The first release stored no more than these two. */
const desired = object({
  wish: values,
  configured: optional(values),
  overrides: optional(values),
  applied: optional(recordOf(values)),
});
/** Written before the bind, so `binding` is missing if the process died in between. */
const bound = object({
  deviceNumber: reading,
  binding: optional(reading),
  holder: optional(object({ address: maybeText, node: maybeText })),
});
const exportInfo = object({
  ...{ speed: reading, deviceId: reading, from: object({ host: text, port: integer, busId: text }), unique: flag },
  expect: optional(some<"tty" | "block" | "input" | "other">("string")),
});
const attached = object({
  claim: object({ port: integer, deviceId: reading, fd: reading }),
  loan: exportInfo,
  direct: flag,
});
const remote = object({
  key: text,
  vendorId: text,
  productId: text,
  busId: text,
  speed: reading,
  classes: listOf(reading),
  ...strings,
});

/** What the kernel was made to do since the boot with that id. */
function ledger<T extends TSchema>(entry: T) {
  return { schema: object({ boot: text, entries: recordOf(entry) }), initial: { boot: "", entries: {} }, ofBox: true };
}

/** All that a node stores. */
export const SECTIONS = {
  node: boxSection(object({ id: maybeText }), {}),
  /** Options that were set from afar. Each holds while the box's own is `over`, which is absent for the default. */
  option_overrides: boxSection(recordOf(object({ value: some<Json>(), over: optional(some<Json>()) })), {}),
  ...MEMBERSHIP_SECTIONS,
  devices: section(listOf(device), []),
  wishes: section(recordOf(desired), {}),
  /** The specs of what is attached here, by owner. */
  holds: section(recordOf(listOf(json)), {}),
  /** The id that hardware has, by the one that it is recognised by; and the ids that have gone to another node. */
  successions: section(
    object({ byHardware: recordOf(object({ id: text, formerly: optional(predecessor) })), moved: listOf(text) }),
    { byHardware: {}, moved: [] },
  ),
  /** Of devices that have changed owners: where each was first, by `owner/id`, and the places that they have left. */
  holds_moved: section(object({ homes: recordOf(place), left: listOf(place) }), { homes: {}, left: [] }),
  /** Devices that this node has given a successor while their owner was down, and has yet to tell it of. */
  unceded: section(listOf(place), []),
  /** The devices of devices-only boxes that this node has asked for, as `NODE/DEVICE`. */
  consents: section(listOf(text), []),

  serial_paths: section(recordOf(object({ device: text, suffix: text })), {}),
  serial_tcp_ports: section(recordOf(integer), {}),
  /** The ports that the first release attached. Absent until a later one has looked. */
  serial_generic: section(object({ ports: optional(listOf(text)) }), {}),
  /** The last edition of the list of sticks that has run here, and the suffixes of the ports that stay generic, by device. */
  serial_presets: section(object({ edition: integer, generic: recordOf(listOf(text)) }), { edition: 1, generic: {} }),
  serial_esphome_names: section(recordOf(text), {}),
  esphome: section(object({ key: maybeText }), {}),
  /** The servers that were added by a command, and the ports that each ESPHome device last listed. */
  serial_remotes: section(listOf(object({ url: text, name: maybeText })), []),
  serial_remote_ports: section(recordOf(listOf(text)), {}),
  serial_renamed: section(listOf(text), []),
  usb_bound: ledger(bound),
  usb_attached: ledger(attached),
  usb_ports: section(recordOf(integer), {}),
  usb_remotes: section(recordOf(listOf(remote)), {}),
  input_virtual: section(listOf(object({ name: text, description: json })), []),

  /** The platform of each component that a broker may hold of ours, so that a removal outlasts an outage. */
  announced: section(object({ prefix: text, devices: recordOf(recordOf(text)) }), { prefix: "", devices: {} }),
  /** Whose discovery topic a device has taken over. */
  announced_homes: section(recordOf(place), {}),
  unswept_nodes: boxSection(listOf(text), []),
  supervisor_broker_seen: boxSection(flag, false),
  broker_password: boxSection(text, ""),
  panel: boxSection(object({ token: maybeText }), {}),
  smarter_renamed: section(listOf(text), []),
  jsfw: section(object({ server: maybeText, token: maybeText }), {}),
};

export type SectionName = keyof typeof SECTIONS;
export type Stored<N extends SectionName> = Static<(typeof SECTIONS)[N]["schema"]>;
