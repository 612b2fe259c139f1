import type { Problem } from "../base/problem.ts";
import type { Wish } from "../devices/control.ts";
import type { Device, DeviceId } from "../devices/device.ts";
import type { PortRecord } from "../linux/usb/port-records.ts";

export type UsbEvent =
  | { type: "bound" | "released"; busId: string }
  | { type: "attached" | "detached"; port: number; from: PortRecord }
  /** A server under `remotes` was asked for its list. */
  | { type: "listed"; problem?: Problem };

/** How a stand-in for another program adapts the USB way. An ordinary node has none. */
export type UsbHooks = {
  /** Wishes on top of those from `usb_rules`. They count as naming the device. */
  wishes?(devices: readonly Device[]): Map<DeviceId, Wish>;
  /** Whether a server's devices with these ids (`vvvv:pppp`) are to be asked for their serial numbers. */
  needsSerial?(ids: string): boolean;
  observe?(event: UsbEvent): void;
  /** Take over a wished device that another program left bound. */
  adoptBound?: boolean;
  /** Give devices back on stopping, even those that clients are using. */
  releaseOnStop?: boolean;
};
