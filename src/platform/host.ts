// What any layer may ask of the machine that the process runs on. All that touches devices is passed in instead.
export { hasAesInstructions } from "./linux/cpu.ts";
export { tryLock } from "./linux/lock.ts";
export { isRoot } from "./linux/modules.ts";
export { placeOf } from "./linux/place.ts";
export { resolveLink } from "./linux/sysfs.ts";
