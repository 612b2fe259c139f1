import { execFileSync } from "node:child_process";

export const BRIDGE = "lab";
export const SUBNET = "192.0.2.0/24";
/** Where the guests reach the tests and the broker. */
export const HOST_ADDRESS = "192.0.2.1";
/** In memory, and gone with the lab however it ends. */
export const SCRATCH = "/run/farplug-lab";

export function ip(words: string): void {
  execFileSync("ip", words.split(" "));
}
