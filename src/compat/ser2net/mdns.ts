import type { Device } from "../../devices/device.ts";
import type { Service } from "../../transports/serial/share/mdns.ts";
import type { Connection } from "./file/plan.ts";

/** The record as ser2net publishes it, which is what Z-Wave JS and gensio look for. */
export function serviceOf({ name, accepter, mdns }: Connection, device: Device, port: number): Service {
  const telnet = { raw: [], telnet: ["telnet"], rfc2217: ["telnet(rfc2217)"] }[accepter.protocol];
  const usb = device.usb && {
    idVendor: device.vendorId,
    idProduct: device.productId,
    serial: device.serialNumber,
    manufacturer: device.manufacturer,
    product: device.product,
  };
  const entries = [
    ...mdns.txt.map((text) => [text.replace(/=.*/s, ""), text.replace(/^[^=]*=?/, "")]),
    ["provider", "ser2net"],
    [
      "gensiostack",
      [
        ...telnet,
        ...accepter.handed.map(({ name }) => name),
        ...(accepter.tls ? ["ssl"] : []),
        accepter.transport.kind,
      ].join(","),
    ],
    ...(mdns.sysattrs ? Object.entries({ devicetype: usb ? "serialusb" : "serial", ...usb }) : []),
  ];
  // One entry of a TXT record holds 255 bytes.
  const txt = entries.filter(([key, value]) => key && value !== undefined && Buffer.byteLength(key + value) < 255);
  const type = (mdns.type ?? "_iostream._tcp").slice(1, -"._tcp".length);
  return { name: mdns.name || name, type, port, txt: Object.fromEntries(txt) };
}
