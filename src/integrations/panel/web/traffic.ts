import { movedBetween, type Readings } from "../counters.ts";
import { t } from "./language.ts";

/** A node gathers a counter's changes for this long before it reports them. */
const REPORT_SECONDS = 5;

export type Traffic = { bytesPerSecond: number; framesPerSecond: number };

/** The rates that two successive reports of a device show, if anything has moved. */
export function trafficBetween(before: Readings, after: Readings): Traffic | undefined {
  const { bytes, events } = movedBetween(before, after);
  if (!bytes && !events) return undefined;
  return { bytesPerSecond: bytes / REPORT_SECONDS, framesPerSecond: events / REPORT_SECONDS };
}

export function describeTraffic({ bytesPerSecond, framesPerSecond }: Traffic): string {
  if (bytesPerSecond) return `${describeBytes(bytesPerSecond)}/s`;
  return t("{count} events/s", { count: Math.ceil(framesPerSecond) });
}

export function describeBytes(bytes: number): string {
  if (bytes < 999.5) return `${Math.ceil(bytes)} B`;
  const power = Math.min(4, Math.floor(Math.log10(bytes / 0.9995) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${" kMGT"[power]}B`;
}
