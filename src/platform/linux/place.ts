import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { ifThere, readAttribute, resolveLink } from "./sysfs.ts";

/** A copied card has the same machine id, but a Raspberry Pi or a PC has a number of its own. */
const MACHINE_NUMBERS = ["/proc/device-tree/serial-number", "/sys/class/dmi/id/product_uuid", "/etc/machine-id"];

/** A digest that changes when `folder` is copied, or when its disk is put into another machine. */
export function placeOf(folder: string): string {
  const facts = [...MACHINE_NUMBERS.map(readAttribute), resolveLink(folder), ifThere(() => statSync(folder).ino)];
  return createHash("sha256").update(JSON.stringify(facts)).digest("hex").slice(0, 16);
}
