import type { Control, ControlTable, StateOf } from "../../devices/control.ts";
import type { DesiredState } from "../../devices/desired/state.ts";

export const SETTINGS = {
  bind: { key: "usb_bind", kind: "switch", role: "share", name: "Share over USB/IP", icon: "mdi:lan" },
  attach: { key: "usb_attach", kind: "switch", role: "attach", name: "Attach as USB", icon: "mdi:usb" },
  follow_port: { key: "usb_follow_port", kind: "switch", name: "Follow the port", advanced: true },
  // Not for MQTT, where a forged message could then switch the encryption off.
  direct: { key: "usb_direct", kind: "switch", name: "Direct mode (unencrypted)", local: true },
} satisfies ControlTable;

export const RESET: Control = { key: "reset", kind: "button", name: "Reset", icon: "mdi:restart", advanced: true };
export const POWER_CYCLE: Control = { ...RESET, key: "power_cycle", name: "Power cycle", icon: "mdi:power-cycle" };

const COUNTER = { kind: "sensor", unit: "B", counter: true, advanced: true } as const;
export const TRAFFIC: Control[] = [
  { ...COUNTER, key: "usb_bytes_received", name: "USB bytes received" },
  { ...COUNTER, key: "usb_bytes_sent", name: "USB bytes sent" },
];

declare module "../../devices/desired/state.ts" {
  interface TransportStates {
    usb: StateOf<typeof SETTINGS>;
  }
}

/** Whether the device is to be taken from its drivers. */
export function isExported({ usb }: DesiredState): boolean {
  return !!(usb?.bind || usb?.attach);
}
