import type { Device, DeviceId } from "../../../devices/device.ts";
import { idPart } from "../../../platform/inventory.ts";
import { type RemoteAddress, readRemoteUrl, shownUrl } from "../../../util/net/remote-url.ts";

export type Remote = { url: string; name?: string };

/**
 * The serial ports of other servers. Only a connection shows whether one is there, so each counts as present.
 * `portsOf` gives the names of an ESPHome device's ports, as far as they are known.
 */
export function remoteDevices(remotes: Remote[], portsOf: (address: RemoteAddress) => string[]): Device[] {
  const devices = new Map<string, Device>();
  for (const { url, name, label, written = url } of remotes.flatMap((remote) => portsAt(remote, portsOf))) {
    const id = `remote-${idPart(devices.has(`remote-${idPart(label)}`) ? written : label)}`;
    devices.set(id, farDevice(id, name, url));
  }
  return [...devices.values()];
}

/** A port that is no tty of this box. `url` has no secret in it. */
export function farDevice(id: DeviceId, name: string, url: string): Device {
  const origin = { transport: "serial", details: { url } };
  return { id, name, present: true, remote: true, serial: [{ suffix: "", aliases: [] }], input: [], origin };
}

/** `url` has no key, and `label` is what the id is made from, or else the URL as it was written. */
function portsAt(
  { url, name }: Remote,
  portsOf: (address: RemoteAddress) => string[],
): { url: string; name: string; label: string; written?: string }[] {
  const address = readRemoteUrl(url);
  if (!address || address.kind === "usbip") return [];
  if (address.kind !== "esphome")
    return [{ url: shownUrl(address), name: name ?? url, label: name ?? url, written: url }];
  if (name && address.portName !== undefined) return [{ url: shownUrl(address), name, label: name }];
  return (address.portName === undefined ? portsOf(address) : [address.portName]).map((portName) => {
    const shown = shownUrl({ ...address, portName });
    return { url: shown, name: `${portName} on ${name ?? address.host}`, label: name ? `${name} ${portName}` : shown };
  });
}
