import { Channel } from "../../../../util/channel.ts";
import type { PortSet, ServedPort } from "../protocol.ts";
import type { EsphomeIdentity } from "./identity.ts";
import { type Body, CONNECTED, IDENTITY_SOURCE, PIN, PORT_KIND, type PortInfo } from "./messages.ts";

const [CDC_CLASS, VENDOR_CLASS] = [0x02, 0xff];

export type PortIdentity = Partial<Body<"identity">>;

/** The ports that are offered, by their names in the API. */
export class Offers {
  /** A port has come or gone, or what is behind one may have. */
  readonly changed = new Channel();
  #ports = new Map<string, ServedPort>();

  constructor(ports: PortSet, identity: EsphomeIdentity, signal: AbortSignal) {
    let following = new AbortController();
    const follow = (): void => {
      following.abort();
      following = new AbortController();
      this.#ports = new Map();
      for (const served of signal.aborted ? [] : ports.served) {
        const { context, suffix, port } = served;
        this.#ports.set(identity.portName(context.device(), context.desired(), suffix), served);
        for (const events of [context.changed, port.changed]) events.on(() => this.changed.emit(), following.signal);
      }
      this.changed.emit();
    };
    follow();
    ports.changed.on(follow, signal);
    signal.addEventListener("abort", () => following.abort());
  }

  names(): string[] {
    return [...this.#ports.keys()];
  }

  get(name: string | undefined): ServedPort | undefined {
    return name === undefined ? undefined : this.#ports.get(name);
  }

  infoOf(name: string): PortInfo {
    return {
      name,
      kind: this.get(name)?.context.device().usb ? PORT_KIND.usb : PORT_KIND.ttl,
      pins: PIN.rts | PIN.dtr,
    };
  }

  /** Every port has an identity, USB or not: only by that can a client be told that its device has gone. */
  identityOf(name: string): PortIdentity {
    const served = this.get(name);
    const device = served?.context.device();
    const source = device?.usb ? IDENTITY_SOURCE.usb : IDENTITY_SOURCE.configured;
    if (!served || !device?.present || (served.port.problem && !served.port.state().open)) return { source };
    if (!device.usb) return { source, flags: CONNECTED, manufacturer: "Farplug", product: name };
    const {
      driver,
      interfaceNumber = 0,
      interfaceName = "",
    } = device.serial.find((tty) => tty.suffix === served.suffix) ?? {};
    const { manufacturer, product, serialNumber, vendorId = "", productId = "" } = device;
    const usb = {
      vendorId: Number.parseInt(vendorId, 16),
      productId: Number.parseInt(productId, 16),
      release: device.usb.release ?? 0,
      interfaceNumber,
      interfaceClass: driver === "cdc_acm" ? CDC_CLASS : VENDOR_CLASS,
      interfaceName,
    };
    return { source, flags: CONNECTED, manufacturer, product, serialNumber, usb };
  }
}
