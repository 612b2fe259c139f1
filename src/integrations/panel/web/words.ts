import type { Control } from "../../../devices/control.ts";
import type { HistoryEntry, PanelNode } from "../shapes.ts";
import { t } from "./language.ts";
import { type LiveDevice, live, nodeOf } from "./live.ts";

/** `unknown`: its node cannot be asked. */
export type Shown = LiveDevice["state"] | "unknown";

export const STATE_NAMES: Record<Shown, string> = {
  attached: t("Attached"),
  shared: t("Shared"),
  connecting: t("Connecting"),
  paused: t("Paused"),
  error: t("Error"),
  idle: t("Idle"),
  unplugged: t("Unplugged"),
  unknown: t("Node offline"),
};

export function stateOf(device: LiveDevice): Shown {
  return live.connection === "lost" || nodeOf(device.node_id)?.link === "down" ? "unknown" : device.state;
}

export function describeState({ state, holder }: { state: Shown } & Pick<HistoryEntry, "holder">): string {
  if (state === "unknown" && live.connection === "lost") return t("Unknown");
  if (holder && state === "attached") return t("Attached to {holder}", { holder });
  if (holder && state === "shared") return t("Shared with {holder}", { holder });
  if (holder && state === "connecting") return t("Connecting to {holder}", { holder });
  return STATE_NAMES[state];
}

export function describeLink({ link, round_trip_ms: ms, online }: PanelNode): string {
  if (live.connection === "lost") return t("Unknown");
  if (link === "self") return t("This node");
  if (link === "down") return online ? t("No link") : t("Offline");
  return ms === undefined ? t("Online") : describeRoundTrip(ms);
}

export function describeRoundTrip(ms: number): string {
  return `${ms < 10 ? ms.toFixed(1) : Math.round(ms)} ms`;
}

/** Nodes name their controls in English, with a number at the end for a further port. */
export function labelOf({ name }: Control): string {
  return name.replace(/^(.*?)( \d+)?$/, (_, words: string, number = "") => t(words) + number);
}

/** Where it is on its own node. */
export function whereOf({ paths, bus_id }: LiveDevice): string {
  return paths[0] ?? (bus_id ? `USB ${bus_id}` : "");
}

const { compare } = new Intl.Collator(undefined, { numeric: true });

export function byName(a: LiveDevice, b: LiveDevice): number {
  return compare(a.name, b.name) || compare(a.key, b.key);
}

export function portChoices(suffixes: string[]): [suffix: string, text: string][] {
  return suffixes.map((suffix) => [suffix, t("Port {number}", { number: suffix.slice(1) || 1 })]);
}
