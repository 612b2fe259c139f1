import { createHash, randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import type { Socket } from "node:net";
import { join } from "node:path";
import { accept, type Qemu } from "./qemu.ts";

/** QEMU's device for each kind, and the driver to load where the initrd has none. */
export const USB_KINDS = {
  ft232: { driver: "usb-serial", "always-plugged": true }, // 0403:6001
  keyboard: { driver: "usb-kbd" }, // 0627:0001, as are the mouse and the tablet
  mouse: { driver: "usb-mouse" },
  tablet: { driver: "usb-tablet" },
  disk: { driver: "usb-storage" }, // 46f4:0001
  hub: { driver: "usb-hub" }, // 0409:55aa, 8 ports
  net: { driver: "usb-net", module: "cdc_ether" }, // 0525:a4a2
  audio: { driver: "usb-audio", audiodev: "silence", module: "snd_usb_audio" }, // 46f4:0002
} as const;

export type UsbKind = keyof typeof USB_KINDS;

export type UsbOptions = {
  /** 1 to 15, or "3.1" behind a hub on port 3. Default: the lowest free one. */
  port?: number | string;
  /** Default: QEMU makes one up from the port. "" gives none. */
  serial?: string;
  /** ft232: false leaves the far end to the test, as `socket`. Default: it echoes. */
  echo?: boolean;
  /** disk: its bytes. Default: 1 MiB of noise. */
  content?: Buffer;
  /** More properties for QEMU's device. */
  properties?: Record<string, unknown>;
};

let backends = 0;

/** A USB device, which keeps its identity and its data from one plug to the next. */
export class UsbDevice {
  /** QEMU's id for it; new at each plug. */
  id = "";
  port = "";
  /** ft232: the far end of its wire; new at each plug. */
  socket!: Socket;
  /** disk: its file on the host, and the SHA-256 that it began with. */
  readonly image: string;
  readonly sha256: string = "";

  constructor(
    readonly kind: UsbKind,
    readonly options: UsbOptions,
    private readonly folder: string,
  ) {
    this.image = join(folder, `disk${backends++}`);
    if (kind !== "disk") return;
    const content = options.content ?? randomBytes(1 << 20);
    writeFileSync(this.image, content);
    this.sha256 = createHash("sha256").update(content).digest("hex");
  }

  /** Its name under /sys/bus/usb/devices. A disk on a root port runs at SuperSpeed, which is a bus of its own. */
  get busId(): string {
    return `${this.kind === "disk" && !this.port.includes(".") ? 2 : 1}-${this.port}`;
  }

  async insert(qemu: Qemu, port: string): Promise<void> {
    this.id = `${this.kind}${backends++}`;
    this.port = port;
    const { module: _, ...device } = { module: "", ...USB_KINDS[this.kind] };
    const { serial, properties } = this.options;
    const backend = await this.#backend(qemu, `${this.id}-end`);
    await qemu.qmp("device_add", { ...device, ...backend, id: this.id, bus: "xhci.0", port, serial, ...properties });
  }

  async #backend(qemu: Qemu, id: string): Promise<object> {
    if (this.kind === "disk") {
      await qemu.qmp("blockdev-add", { "node-name": id, driver: "file", filename: this.image, locking: "off" });
      return { drive: id };
    }
    if (this.kind === "net") {
      await qemu.qmp("netdev_add", { id, type: "hubport", hubid: backends++ });
      return { netdev: id };
    }
    if (this.kind !== "ft232") return {};
    const path = join(this.folder, id);
    const connected = accept(path);
    const backend = { type: "socket", data: { addr: { type: "unix", data: { path } }, server: false } };
    await qemu.qmp("chardev-add", { id, backend });
    this.socket = await connected;
    if (this.options.echo !== false) this.socket.pipe(this.socket);
    return { chardev: id };
  }
}
