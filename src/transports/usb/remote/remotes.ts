import type { Section } from "../../../core/state/store.ts";
import type { Device } from "../../../devices/device.ts";
import type { FarplugNode } from "../../../devices/node.ts";
import { idPart } from "../../../platform/inventory.ts";
import { hostAndPort } from "../../../util/net/addresses.ts";
import { readRemoteUrl, remoteUrlProblem } from "../../../util/net/remote-url.ts";
import { Problem } from "../../../util/problem.ts";
import type { Parts, UsbHooks } from "../parts.ts";
import type { Address } from "../usbip/client.ts";
import { idsOf } from "./identity.ts";
import { RemoteServer } from "./server.ts";

type Watched = { server: RemoteServer; label: string; stop: AbortController };

export function parseUsbipUrl(text: string): Address | undefined {
  const address = readRemoteUrl(text);
  return address?.kind === "usbip"
    ? { host: address.host.replace(/^[^%]*/, (name) => name.toLowerCase()), port: address.port }
    : undefined;
}

/** The `usbip://` entries of `remotes`, by `host:port`. */
export class Remotes {
  readonly #node: FarplugNode;
  readonly #hooks: UsbHooks;
  readonly #stored: Section<"usb_remotes">;
  readonly #watched = new Map<string, Watched>();

  constructor({ node, hooks }: Parts) {
    this.#node = node;
    this.#hooks = hooks;
    this.#stored = node.store.section("usb_remotes");
    node.reloaded.on(() => this.#follow(), node.signal);
    node.onStop(() => {
      for (const { stop } of this.#watched.values()) stop.abort();
    });
    this.#follow();
  }

  devices(): Device[] {
    return [...this.#watched].flatMap(([where, { server, label }]) =>
      server.known.map((known): Device => {
        const { key, busId, speed, classes, vendorId, productId, serialNumber, manufacturer, product } = known;
        const twin = server.known.some((other) => other !== known && other.serialNumber === serialNumber);
        return {
          id: idOf(where, key),
          name: `${product ?? `USB device ${idsOf(known)}`} on ${label}`,
          present: server.present.has(key),
          ...{ vendorId, productId, serialNumber, manufacturer, product, pinned: !serialNumber || twin },
          ...{ remote: true, serial: [], input: [] },
          origin: { transport: "usb", details: { server: where, key, busId, speed, classes } },
        };
      }),
    );
  }

  /** The server that a device is on, and its key there. */
  locate(device: Device): { server: RemoteServer; key: string } {
    const { server: where, key } = device.origin?.details ?? {};
    const server = this.#watched.get(String(where))?.server;
    if (server) return { server, key: String(key) };
    throw new Problem("usb-gone", "The device's server is no longer listed under remotes.", "List it again.");
  }

  forget(device: Device): void {
    const { server, key } = this.locate(device);
    server.known = server.known.filter((each) => each.key !== key);
    this.#save();
  }

  #follow(): void {
    const listed = new Map<string, { address: Address; label: string }>();
    const { remotes } = this.#node.options();
    for (const { url, name } of remotes) {
      const address = parseUsbipUrl(url);
      if (address) listed.set(hostAndPort(address.host, address.port), { address, label: name ?? address.host });
    }
    // For the serial ones too.
    this.#node.problems.set("remotes", remotes.map(({ url }) => remoteUrlProblem(url)).find(Boolean));
    for (const [where, { stop }] of this.#watched) {
      if (listed.has(where)) continue;
      stop.abort();
      this.#watched.delete(where);
      this.#node.problems.set(`usbip ${where}`, undefined);
    }
    for (const [where, { address, label }] of listed) {
      const watched = this.#watched.get(where) ?? this.#watch(where, address);
      this.#watched.set(where, { ...watched, label });
      watched.server.wake.emit();
    }
    this.#save();
  }

  #watch(where: string, address: Address): Omit<Watched, "label"> {
    const { devices, problems } = this.#node;
    const ruled = (ids: string): boolean =>
      this.#node
        .options()
        .usb_rules.some(
          ({ device, target }) => target && device.toLowerCase().replaceAll("0x", "").startsWith(`${ids}:`),
        );
    const server = new RemoteServer(address, this.#stored.get()[where] ?? [], {
      wanted: (key) => !!devices.desired(idOf(where, key)).usb?.attach,
      needsSerial: (ids) => ruled(ids) || !!this.#hooks.needsSerial?.(ids),
      changed: () => {
        this.#save();
        devices.rescan();
      },
      failed: (problem) => {
        problems.set(`usbip ${where}`, problem);
        this.#hooks.observe?.({ type: "listed" });
      },
    });
    const stop = new AbortController();
    void server.watch(stop.signal);
    return { server, stop };
  }

  #save(): void {
    const known = Object.fromEntries([...this.#watched].map(([where, { server }]) => [where, server.known]));
    if (this.#watched.size > 0 || Object.keys(this.#stored.get()).length > 0) this.#stored.keep(known);
  }
}

function idOf(where: string, key: string): string {
  return `usbip-${idPart(where)}-${key}`;
}
