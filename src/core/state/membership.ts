import * as Type from "@sinclair/typebox";
import { flag, integer, listOf, nodeId, object, oneOf, optional, text } from "../validate.ts";
import { boxSection } from "./section.ts";

const endpoint = object({ host: text, port: integer });
const card = object({
  id: text,
  name: text,
  version: text,
  protocol: integer,
  addresses: listOf(text),
  port: integer,
  addon: flag,
  since: optional(integer),
});
const login = object({ url: text, username: optional(text), password: optional(text) });

const role = oneOf(["admin", "devices"]);

export const hexKey = Type.String({ pattern: "^[0-9a-f]{64}$" });

/** Of a node's entries among members and exclusions, the one with the highest `serial` counts. */
export const ROSTER = object({
  members: listOf(object({ id: nodeId, key: optional(hexKey), role, serial: integer })),
  exclusions: listOf(
    object({
      ...{ id: nodeId, key: optional(hexKey), serial: integer },
      ...{ reason: oneOf(["removed", "replaced", "rotated"]), hadMeshKey: flag, mark: text, by: nodeId },
    }),
  ),
  absences: listOf(object({ id: nodeId, count: integer })),
});

/** Who belongs to the mesh, and how this node gets in. */
export const MEMBERSHIP_SECTIONS = {
  /** `serial` counts the key's rotations. `brokerFrom` is the node whose broker this one follows. */
  mesh: boxSection(
    object({
      ...{ key: optional(text), serial: optional(integer), role: optional(role) },
      ...{ broker: optional(login), brokerFrom: optional(text) },
    }),
    {},
  ),
  peers: boxSection(object({ known: listOf(object({ card, working: listOf(endpoint) })), forgotten: listOf(text) }), {
    known: [],
    forgotten: [],
  }),
  /** Beside the key pair and its age: where this folder last ran, and how often that has changed, by which a copy is told. */
  identity: boxSection(
    object({
      privateKey: optional(hexKey),
      since: optional(integer),
      ...{ place: optional(text), moves: optional(integer), endpoints: optional(listOf(endpoint)) },
    }),
    {},
  ),
  roster: boxSection(ROSTER, { members: [], exclusions: [], absences: [] }),
  /** The nodes whose `share_consent` option is on. */
  share_consent: boxSection(listOf(text), []),
};
