import type { Command } from "commander";
import { type DeviceFlags, deviceCommand, sendCommand, withWayFlags } from "../device-command.ts";

export function unshareCommand(program: Command): void {
  withWayFlags(deviceCommand(program, "unshare", "stop sharing a device")).action(
    (device: string, flags: DeviceFlags) => sendCommand(device, flags, { action: "unshare" }),
  );
}
