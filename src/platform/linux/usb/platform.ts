import type { UsbPlatform } from "../../usb/platform.ts";
import { readAttribute } from "../sysfs.ts";
import { bind, recover } from "./bound-device.ts";
import { readDeviceRecord } from "./descriptors.ts";
import { bindingOf, prepareHost } from "./host.ts";
import { linuxUsbPower } from "./power.ts";
import { resetDevice } from "./reset.ts";
import { dropWhenSilent, silenceOf } from "./sockets.ts";
import { dropLink } from "./stable-path.ts";
import { inContainer, usageOf } from "./usage.ts";
import { attachConnection, attachSocket, requireFreePort, VhciPort } from "./vhci.ts";

/** USB through the kernel's usbip-host and vhci-hcd. */
export const linuxUsb: UsbPlatform = {
  host: {
    ...{ prepare: prepareHost, read: readDeviceRecord, inContainer, usage: usageOf, reset: resetDevice, bind, recover },
    isBound: (path) => bindingOf(path) !== undefined,
  },
  hub: { requireFreePort, attachSocket, attachConnection, find: (id) => new VhciPort(id), unpublish: dropLink },
  power: linuxUsbPower,
  bootId: () => readAttribute("/proc/sys/kernel/random/boot_id") ?? "",
  dropWhenSilent,
  silenceOf,
};
