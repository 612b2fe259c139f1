import { resolve } from "node:path";
import type { Options } from "../../core/config/schema.ts";
import type { Section } from "../../core/state/store.ts";
import type { DesiredState } from "../../devices/desired/state.ts";
import { type Device, type DeviceId, portOf } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { Rule } from "../../devices/transport.ts";
import { resolveLink } from "../../platform/host.ts";
import { idPart } from "../../platform/inventory.ts";
import type { SerialPlatform } from "../../platform/serial.ts";
import { Channel, type Events } from "../../util/channel.ts";
import { sameJson } from "../../util/json.ts";
import { apply } from "../../util/patch.ts";
import { Problem } from "../../util/problem.ts";
import { farDevice } from "./remote/devices.ts";
import { OPTION_NAMES, type SerialState } from "./settings.ts";
import type { EndpointSource, SuppliedEndpoint } from "./share/endpoint.ts";

export type PortOption = Options["serial_ports"][number];
type Tty = { device: DeviceId; suffix: string };
/** What the options and other parts say about one tty. */
type Listing = Tty & { option?: PortOption; supplied: SuppliedEndpoint[] };
type Entry = { path: string; id: DeviceId; name: string; option?: PortOption; supplied?: SuppliedEndpoint };

/** Finds the ttys that `serial_ports` and supplied endpoints mean, and makes devices of those that the kernel does not list. */
export class ConfiguredPorts {
  /** It has looked again. */
  readonly #looked = new Channel();
  readonly #node: FarplugNode;
  readonly #source: EndpointSource;
  /** The discovered tty that each path last led to, so that its settings stay with it while it is unplugged. */
  readonly #bindings: Section<"serial_paths">;
  readonly #watch: ReturnType<SerialPlatform["watchPaths"]>;
  #listings = new Map<string, Listing>();
  #otherOptions = "";

  constructor(node: FarplugNode, platform: SerialPlatform, source: EndpointSource) {
    this.#node = node;
    this.#source = source;
    this.#bindings = node.store.section("serial_paths");
    this.#watch = platform.watchPaths(() => node.devices.rescan());
    node.onStop(() => this.#watch.close());
  }

  find(device: DeviceId, suffix: string): Listing | undefined {
    return this.#listings.get(`${device}/${suffix}`);
  }

  /** Tells when the endpoints of a tty may be others than they are now. What is supplied cannot be compared. */
  changesOf(device: DeviceId, suffix: string): Events {
    const [before, otherOptions] = [this.find(device, suffix), this.#otherOptions];
    const isNews = (): boolean =>
      otherOptions !== this.#otherOptions ||
      !!before?.supplied.length ||
      !!this.find(device, suffix)?.supplied.length ||
      !sameJson(before?.option, this.find(device, suffix)?.option);
    return { on: (listener, signal) => this.#looked.on(() => isNews() && listener(), signal) };
  }

  /** What opens the supplied line of that name, if there is one. */
  openerOf(name: string): SuppliedEndpoint["open"] {
    return [...this.#listings.values()].flatMap(({ supplied }) => supplied).find(({ path }) => path === name)?.open;
  }

  extraDevices(discovered: readonly Device[]): Device[] {
    const entries = this.#entries();
    const existing = this.#watch.watch(
      this.#node.signal.aborted ? [] : entries.flatMap(({ path, supplied }) => (supplied?.open ? [] : path)),
    );
    const bindings: Record<string, Tty> = {};
    const extras = new Map<string, Device>();
    const ids = new Set<DeviceId>();
    let twice: Problem | undefined;
    this.#listings = new Map();

    for (const entry of entries) {
      const real = entry.supplied?.open ? undefined : resolveLink(entry.path);
      const found = findTty(entry.path, real, discovered, this.#bindings.get()[entry.path]);
      if (found) bindings[entry.path] = found;
      const id = ids.has(entry.id) ? `${entry.id}-${idPart(entry.path)}` : entry.id;
      const extra = extras.get(real ?? entry.path) ?? extraDevice({ ...entry, id }, existing.has(entry.path));
      if (!found) extras.set(real ?? entry.path, extra);
      if (!found) ids.add(extra.id);
      const tty = found ?? { device: extra.id, suffix: "" };
      const listing = this.find(tty.device, tty.suffix) ?? { ...tty, supplied: [] };
      if (listing.option && entry.option) twice = listedTwice(listing.option, entry.option);
      listing.option ??= entry.option;
      if (entry.supplied) listing.supplied.push(entry.supplied);
      this.#listings.set(`${tty.device}/${tty.suffix}`, listing);
    }
    if (!sameJson(bindings, this.#bindings.get())) this.#bindings.keep(bindings);
    this.#node.problems.set("serial_ports", twice);
    this.#otherOptions = JSON.stringify({ ...this.#node.options(), serial_ports: undefined });
    this.#looked.emitInTurns();
    return [...extras.values()];
  }

  /** The first entry for a device has the last word on its name and target. */
  rules(): Rule[] {
    return [...this.#listings.values()].toReversed().map((listing) => ({
      source: `serial_ports ${listing.option?.path ?? listing.supplied[0]?.path}`,
      states: new Map([[listing.device, desiredBy(listing)]]),
    }));
  }

  #entries(): Entry[] {
    const listed = this.#node.options().serial_ports.map((option) => {
      const name = option.name ?? option.path;
      return { path: resolve(option.path), id: `port-${idPart(name)}`, name, option };
    });
    // By path, so that the device outlives any one of several endpoints on it.
    const supplied = this.#source().map((port) => {
      return {
        path: port.open ? port.path : resolve(port.path),
        id: suppliedId(port.path),
        name: port.name,
        supplied: port,
      };
    });
    return [...listed, ...supplied];
  }
}

/** The discovered tty that `path` means: where it leads now (`real`), or, while it leads nowhere, where it did. */
export function findTty(
  path: string,
  real: string | undefined,
  devices: readonly Device[],
  last?: Tty,
): Tty | undefined {
  const ttys = devices.flatMap(({ id, serial }) => serial.map((facet) => ({ ...facet, device: id })));
  const remembered = ttys.find(({ device, suffix }) => device === last?.device && suffix === last.suffix);
  // A tty that has just returned exists before it is listed.
  const returning = remembered && /^\/dev\/tty(USB|ACM)/.test(real ?? "") && !remembered.path ? remembered : undefined;
  const tty = real
    ? (ttys.find((facet) => facet.path === real) ?? returning)
    : (remembered ?? ttys.find(({ aliases }) => aliases.includes(path)));
  return tty && { device: tty.device, suffix: tty.suffix };
}

export function suppliedId(path: string): DeviceId {
  return `port-${idPart(path)}`;
}

export function asksForModbus(option: PortOption | undefined): boolean {
  return !!(option?.modbus_port || option?.modbus_rtu_port);
}

function extraDevice({ id, name, path, supplied }: Entry, present: boolean): Device {
  if (supplied?.open) return farDevice(id, name, path);
  const serial = [{ suffix: "", path: present ? path : undefined, aliases: [path] }];
  return { id, name, present, serial, input: [], origin: { transport: "serial", details: { path } } };
}

function desiredBy({ option, supplied, suffix }: Listing): DesiredState {
  const [first] = supplied;
  const own: SerialState = {
    ...Object.fromEntries(OPTION_NAMES.map((name) => [name, option?.[name]])),
    framing: option?.framing?.toUpperCase(),
    share: option?.shared,
    esphome: option?.esphome,
    modbus: asksForModbus(option) || undefined,
    attach: option?.target ? true : undefined,
  };
  const others: SerialState = first
    ? { preset: "generic", keep_open: false, ...first.settings, share: supplied.some(({ shared }) => shared) }
    : {};
  return {
    serial: { [portOf(suffix)]: apply<SerialState>(others, own) },
    name: option?.name ?? first?.name,
    target: option?.target,
  };
}

function listedTwice(first: PortOption, second: PortOption): Problem {
  const message = `serial_ports lists one tty twice, as ${first.path} and ${second.path}; the first entry counts.`;
  return new Problem("port-listed-twice", message, "Remove one of them.");
}
