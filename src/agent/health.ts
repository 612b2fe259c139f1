import type { FarplugNode } from "../devices/node.ts";

/** An owner that is down must not hold up Home Assistant's start for longer than this. */
const PATIENCE_MS = 60_000;

export type Health = {
  /** All that was attached here has been back at some time since the start, or has been given up waiting for. */
  settled: boolean;
  /** The names of the devices that are not back. */
  waiting: string[];
};

/** The Supervisor starts later add-ons at the first healthy verdict, so that is when their devices should exist. */
export function serveHealth({ methods, devices }: FarplugNode): void {
  const began = performance.now();
  let settled = false;
  methods.handle("health", (): Health => {
    const waiting = devices.holdings().flatMap(({ offer, report }) => (report.state === "attached" ? [] : offer.name));
    settled ||= !waiting.length || performance.now() - began > PATIENCE_MS;
    return { settled, waiting };
  });
}
