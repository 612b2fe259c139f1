import type { LiveDevice } from "../live.ts";

/** A node with more devices than this shows only those that matter, until it is unfolded. */
const FOLD_ABOVE = 8;
const LEAST_ROWS = 3;
/** Shared devices fill a folded node up to here. */
const USUAL_ROWS = 6;

/** By key, how devices were used at some time in this view, so that no row vanishes as its switch is flipped. */
export type PastUses = Map<string, "attached" | "shared">;

export function noteUses(devices: LiveDevice[], used: PastUses): void {
  for (const { key, share, attach } of devices) {
    if (attach) used.set(key, "attached");
    else if (share && !used.has(key)) used.set(key, "shared");
  }
}

/** Keeps every error and attachment, and at least one shared device, so that each place of use is on the map. */
export function fold(devices: LiveDevice[], used: PastUses): LiveDevice[] {
  if (devices.length <= FOLD_ABOVE) return devices;
  const kept = new Set(devices.filter(({ key, state }) => state === "error" || used.get(key) === "attached"));
  const shared = devices.filter((device) => used.has(device.key) && !kept.has(device));
  for (const device of shared.slice(0, Math.max(1, USUAL_ROWS - kept.size))) kept.add(device);
  for (const device of devices) if (kept.size < LEAST_ROWS) kept.add(device);
  return devices.filter((device) => kept.has(device));
}
