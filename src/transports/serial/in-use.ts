import type { DesiredState } from "../../devices/desired/state.ts";
import type { SerialFacet } from "../../devices/device.ts";
import { isExported } from "../usb/controls.ts";
import { stateOf } from "./settings.ts";

/** Whether Farplug is to open the tty. */
export function opensTty(desired: DesiredState, { suffix }: SerialFacet): boolean {
  const { share, attach, esphome, modbus } = stateOf(desired, suffix);
  return !!(share || attach || esphome || modbus);
}

/** Whether Farplug is to open the tty, or to take its device from its driver. */
export function usesTty(desired: DesiredState, tty: SerialFacet): boolean {
  return opensTty(desired, tty) || isExported(desired);
}
