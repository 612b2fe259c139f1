import type { Device } from "../../../devices/device.ts";
import type { FarplugNode } from "../../../devices/node.ts";
import type { Line, LineEvents, SerialPlatform } from "../../../platform/serial.ts";
import { sameJson } from "../../../util/json.ts";
import { type RemoteAddress, readRemoteUrl, shownUrl } from "../../../util/net/remote-url.ts";
import { Problem } from "../../../util/problem.ts";
import { keepRunning } from "../../../util/retry.ts";
import { pause } from "../../../util/wait.ts";
import { type Remote, remoteDevices } from "./devices.ts";
import { RemoteLine } from "./line.ts";

const RELIST_MS = 300_000;

/** The serial servers under `remotes`, and those that were added on the panel or the command line. */
export class Remotes {
  readonly #node: FarplugNode;
  readonly #platform: SerialPlatform;
  /** The ESPHome devices that are being asked for their ports, by their addresses with their keys. */
  readonly #listing = new Map<string, AbortController>();

  constructor(node: FarplugNode, platform: SerialPlatform) {
    this.#node = node;
    this.#platform = platform;
    node.onStop(() => this.#listOnly([]));
  }

  added(): Remote[] {
    return this.#node.store.section("serial_remotes").get();
  }

  all(): Remote[] {
    return [...this.#node.options().remotes, ...this.added()];
  }

  /** Also starts and stops asking ESPHome devices for their ports, as the remotes have changed. */
  devices(): Device[] {
    const addresses = this.#esphomeAddresses();
    for (const { key } of addresses) this.#node.log.hide(key);
    this.#listOnly(addresses.filter(({ portName }) => portName === undefined));
    const known = this.#node.store.section("serial_remote_ports").get();
    return remoteDevices(this.all(), (address) => known[shownUrl(address)] ?? []);
  }

  /** `url` is a device's, and so lacks the key. */
  async open(url: string, events: LineEvents, signal: AbortSignal): Promise<Line> {
    const port = readRemoteUrl(url);
    if (port?.kind !== "esphome") return RemoteLine.open(this.#platform, url, events, signal);
    const { key } = this.#esphomeAddresses().find((listed) => covers(listed, port)) ?? {};
    const { EsphomeLine } = await import("./esphome/line.ts");
    return EsphomeLine.open(this.#platform, { ...port, key }, events, signal);
  }

  #esphomeAddresses(): RemoteAddress[] {
    return this.all()
      .flatMap(({ url }) => readRemoteUrl(url) ?? [])
      .filter(({ kind }) => kind === "esphome");
  }

  #listOnly(addresses: RemoteAddress[]): void {
    const wanted = new Map(addresses.map((address) => [JSON.stringify(address), address]));
    for (const [which, stop] of this.#listing) {
      if (!wanted.has(which) && this.#listing.delete(which)) stop.abort();
    }
    for (const [which, address] of wanted) {
      if (this.#listing.has(which)) continue;
      const stop = new AbortController();
      this.#listing.set(which, stop);
      this.#keepListing(address, stop.signal);
    }
  }

  /** The names are stored, so that the ports keep their entities while the device is off. */
  #keepListing(address: RemoteAddress, signal: AbortSignal): void {
    const { store, problems, devices, reloaded } = this.#node;
    const [url, known] = [shownUrl(address), store.section("serial_remote_ports")];
    signal.addEventListener("abort", () => problems.set(url, undefined));
    const failed = (error: unknown): void => problems.set(url, Problem.from(error));
    void keepRunning({ signal, firstMs: 1000, maxMs: 30_000, wakers: [reloaded], failed }, async (running) => {
      const names = await (await import("./esphome/client.ts")).listPorts(address, running);
      problems.set(url, undefined);
      if (!sameJson(names, known.get()[url])) {
        known.keep({ ...known.get(), [url]: names });
        devices.rescan();
      }
      await pause(RELIST_MS, running, reloaded);
    });
  }
}

function covers(listed: RemoteAddress, { host, port, portName }: RemoteAddress): boolean {
  return listed.host === host && listed.port === port && (listed.portName ?? portName) === portName;
}
