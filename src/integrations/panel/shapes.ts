// What the API sends, as docs/reference/api.md describes it. Types only, so that the page can share them.

import type { Status } from "../../devices/catalog.ts";
import type { Control } from "../../devices/control.ts";
import type { DeviceSummary } from "../../devices/views/summary.ts";
import type { Peer } from "../../mesh/link.ts";
import type { ProblemJson } from "../../util/problem.ts";

export type PanelDevice = DeviceSummary & {
  kind: "serial" | "keyboard" | "joystick" | "input" | "disk" | "hub" | "usb";
  /** Whether a switch of that role is on. Absent when the device has none. */
  share?: boolean;
  attach?: boolean;
  /** The stored or suggested target. */
  target_id?: string;
  /** Where a stock client finds it, while it is shared over USB/IP. */
  usbip?: { host: string; port: number };
};

export type HistoryEntry = Omit<Status, "ready"> & { time: string };

/** One step of time, `age` steps before the present one. `outages` counts those that began in it. */
export type HealthSlot = {
  age: number;
  bytes: number;
  events: number;
  outages: number;
  outage_ms: number;
  /** The slowest, while it was attached. */
  round_trip_ms?: number;
};
export type HealthSpan = { step_ms: number; length: number; slots: HealthSlot[] };
/** `kept_ms`: for how long its node has been running. */
export type Health = { kept_ms: number; hour: HealthSpan; day: HealthSpan };

/** An older node sends no `health`. */
export type DeviceDetails = { device: PanelDevice; controls: Control[]; history: HistoryEntry[]; health?: Health };

/** `name` is its label. */
export type PanelNode = Pick<Peer, "id" | "name" | "version" | "addresses" | "addon" | "online" | "role"> & {
  link: "self" | "up" | "down";
  round_trip_ms?: number;
  problem?: ProblemJson;
};

/** What one node tells of itself. `listed` follows its first round of devices, and names them all. */
export type FeedItem =
  | { type: "device"; device: PanelDevice }
  | { type: "removed"; id: string }
  | { type: "listed"; ids: string[] }
  | { type: "problems"; problems: ProblemJson[] };

export type PanelEvent = (FeedItem & { node_id: string }) | { type: "nodes"; nodes: PanelNode[] };

export type MonitorItem =
  | { type: "open" }
  | { type: "data"; time: number; direction: "from-device" | "to-device"; hex: string }
  | { type: "note"; time: number; note: string }
  | { type: "skipped"; bytes: number };

/** Any stream may end with this. */
export type StreamFailure = { type: "problem"; problem: ProblemJson };

/** `refusal` says why the caller is no administrator. */
export type Session = { version: string; node_id: string; admin: boolean; refusal?: ProblemJson };

export type InvitationLines = {
  token: string;
  closes_at: string;
  role: Peer["role"];
  lines: { address: string; line: string }[];
};
export type InvitationStatus = { open: boolean; closes_at?: string; used_by?: string };
