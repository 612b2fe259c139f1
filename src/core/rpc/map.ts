import type { Static } from "@sinclair/typebox";
import type { Json, JsonObject } from "../../util/json.ts";
import { hexKey, ROSTER } from "../state/membership.ts";
import { flag, integer, listOf, nodeId, object, optional, some, text } from "../validate.ts";
import { SERIAL_METHODS } from "./serial.ts";
import { type Caller, method } from "./terms.ts";
import { UPDATE_METHODS } from "./updates.ts";
import { UPKEEP_METHODS } from "./upkeep.ts";

const any = optional(some<Json>());
const device = text;
const node = optional(text);
/** Its parameters are a command or a card, which reach their readers from MQTT too, and are checked there. */
const whole = (callers: Caller[]) => ({ callers, params: some<JsonObject>("object") });

/** All that can be asked of a node, and by whom. Nodes of other releases rely on the names that peers call. */
export const METHODS = {
  ...UPKEEP_METHODS,
  ...UPDATE_METHODS,

  devices: method(["local"], { node, all: optional(flag) }),
  command: whole(["local"]),
  "devices.list": method(["peer"]),
  "devices.find": method(["peer"], { device }),
  "devices.survey": method(["peer"], { selectors: listOf(text) }),
  "devices.command": whole(["peer"]),
  offers: method(["member"], { items: any }),
  holds: method(["member"], { items: any }),
  "devices.consent": method(["peer"], { owner: nodeId, device, target: optional(nodeId) }),
  "devices.share-consent": method(["peer"], { on: flag }),

  nodes: method(["local"]),
  "nodes.forget": method(["local"], { name: text }),
  "nodes.remove": method(["local"], { name: text }),
  "nodes.renew": method(["local", "peer"], { name: optional(text) }),
  invite: method(["local"], { minutes: any, role: any }),
  "invite.line": method(["local"], { minutes: any, role: any }),
  invitation: method(["local"], { wait: optional(flag) }),
  "invitation.cancel": method(["local"]),
  join: method(["local"], { token: text }),
  "key.rotate": method(["local"]),
  "link.key-ready": method(["peer"]),
  "link.key": method(["peer"], { key: hexKey, members: listOf(nodeId) }),
  "link.roster": method(["peer"], { roster: ROSTER, meshKey: optional(object({ key: hexKey, serial: integer })) }),
  "link.card": whole(["member"]),
  "link.forget": method(["peer"], { id: nodeId }),
  "link.rest": method(["member"]),
  "link.summon": method(["member"], { id: nodeId }),
  "link.dial": method(["peer"], { id: nodeId }),

  ...SERIAL_METHODS,
  "usb.disk-use": method(["member"], { device }),
  "input.list": method(["local"]),
  "input.create": method(["local"], { name: text, description: any }),
  "input.destroy": method(["local"], { name: text }),
  "input.add": method(["local"], { name: text, source: text, untilExit: optional(flag) }),
  "input.remove": method(["local"], { name: text, source: text }),
  "input.find": method(["peer"], { device }),
  "input.source": method(["peer"], { device, into: text, on: flag }),
  "input.available": method(["member"]),

  "mqtt.status": method(["local"]),
  "mqtt.login": method(["local"]),
  "mqtt.new-password": method(["local"]),
  "mqtt.handover": method(["peer"]),
  "mqtt.connected": method(["peer"]),
  "doctor.ping": method(["member"]),
  "doctor.checks": method(["local", "peer"], { node }),
  "doctor.diagnostics": method(["local", "peer"], { node }),
  "panel.address": method(["local"]),
  "panel.devices": method(["peer"]),
  "panel.details": method(["peer"], { device }),
  "panel.command": method(["peer"], { command: any, admin: flag }),
};

/** The file that serves a method adds here what it answers, unless that is nothing. */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be added to.
export interface Results {}

export type MethodName = keyof typeof METHODS;
export type Params<M extends MethodName> = Static<(typeof METHODS)[M]["params"]> & JsonObject;
export type Result<M extends MethodName> = M extends keyof Results ? Results[M] : null;
