// What stored settings say of a device's use. Its owner may be down, so no transport can be asked.
import type { Values } from "../../devices/desired/keys.ts";

export function isAttached(values: Values): boolean {
  return hasOn(values, /_(attach|forward)(_\d+)?$/);
}

/** Whether clients dial its owner for it. */
export function isShared(values: Values): boolean {
  return hasOn(values, /_(share|bind|esphome|modbus)(_\d+)?$/);
}

function hasOn(values: Values, keys: RegExp): boolean {
  return Object.entries(values).some(([key, value]) => value === true && keys.test(key));
}
