import type { DesiredState } from "../../devices/desired/state.ts";
import type { SerialFacet } from "../../devices/device.ts";
import type { Change } from "../../devices/transport.ts";
import { framingOf } from "../../platform/line-settings.ts";
import type { SerialPlatform } from "../../platform/serial.ts";
import { Problem } from "../../util/problem.ts";
import { asksForModbus, type ConfiguredPorts } from "./configured.ts";
import { opensTty, usesTty } from "./in-use.ts";
import { portSettings, stateOf, valuesOf } from "./settings.ts";

/** Throws when a command asks of a tty what it cannot or must not do. `isNamed`: the options name that tty. */
export function refuseUnfitTtys(
  platform: SerialPlatform,
  { device, before, after }: Change,
  isNamed: (tty: SerialFacet) => boolean,
): void {
  for (const tty of device.serial) {
    if (!tty.path) continue;
    const takes = usesTty(after, tty) && !usesTty(before, tty);
    const systemUse = takes && !isNamed(tty) && platform.consoleProblem(tty.path);
    if (systemUse) throw systemUse;

    const opens = opensTty(after, tty) && !opensTty(before, tty);
    if (opens) platform.refuseIfLocked(tty.path);
    // A framing that an option has set must not block other commands, such as switching off.
    const lineOf = (desired: DesiredState) => portSettings(valuesOf(device, desired, tty.suffix)).line;
    if (opens || framingOf(lineOf(after)) !== framingOf(lineOf(before)))
      platform.refuseIfLacking(tty.path, lineOf(after));
  }
}

/** Modbus has no login, so a flip must not open a port that a ser2net file protects. */
export function refuseBypass({ device, before, after }: Change, configured: ConfiguredPorts): void {
  for (const { suffix } of device.serial) {
    const { option, supplied = [] } = configured.find(device.id, suffix) ?? {};
    const isTurnedOn = stateOf(after, suffix).modbus && !stateOf(before, suffix).modbus;
    if (!isTurnedOn || supplied.length === 0 || asksForModbus(option)) continue;
    const cure = "To add the gateway all the same, list the port under serial_ports with a modbus_port.";
    throw new Problem("served-by-file", "The ser2net file decides who may use this port.", cure);
  }
}
