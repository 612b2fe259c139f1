// Shared by the node and the page.
import type { Scalar } from "../../util/json.ts";

export type Readings = Record<string, Scalar>;
export type Moved = { bytes: number; events: number };

/** What has passed through a device between two reports of its counters. */
export function movedBetween(before: Readings, after: Readings): Moved {
  function growth(key: string): number {
    const [earlier, later] = [Number(before[key] ?? 0), Number(after[key])];
    // A counter starts again when its port is opened anew.
    return later < earlier ? later : later - earlier;
  }
  const total = (counters: RegExp): number =>
    Object.keys(after)
      .filter((key) => counters.test(key))
      .reduce((sum, key) => sum + growth(key), 0);
  return { bytes: total(/bytes_(received|sent)/), events: total(/^input_frames/) };
}
