import type { DesiredState } from "../../devices/desired/state.ts";
import type { Device, SerialFacet } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import { isPattern, matches } from "../../devices/selector.ts";
import type { Transport, Worker, WorkerContext } from "../../devices/transport.ts";
import { serveAnywhere } from "../../mesh/anywhere.ts";
import type { SerialPlatform } from "../../platform/serial.ts";
import { attachWorker } from "./attach/owner.ts";
import { asksForModbus, ConfiguredPorts } from "./configured.ts";
import { warnOfConsoles } from "./console-warnings.ts";
import { GenericPorts } from "./generic-ports.ts";
import { KeptPresets } from "./kept-presets.ts";
import { keepModemManagerOff } from "./modem-shield.ts";
import { monitor } from "./monitor.ts";
import { OpenPorts } from "./open-ports.ts";
import { EsphomeIdentity } from "./protocols/esphome/identity.ts";
import { loginOf } from "./protocols/esphome/login.ts";
import { refuseBypass, refuseUnfitTtys } from "./refusals.ts";
import { serveRemotes } from "./remote/methods.ts";
import { Remotes } from "./remote/remotes.ts";
import { SETTINGS, serialControls, stateOf } from "./settings.ts";
import type { Endpoint, EndpointSource, SuppliedEndpoint } from "./share/endpoint.ts";
import { Listeners } from "./share/listeners.ts";
import { OwnEndpoints, type SharedTty } from "./share/own.ts";
import { TcpPorts } from "./share/tcp-ports.ts";
import { endpointWorker, ownAddressChanges } from "./share/worker.ts";

/** Serves ttys on their endpoints, its own and those of `source`, and makes them appear on other nodes. */
export function serialTransport(
  node: FarplugNode,
  platform: SerialPlatform,
  source: EndpointSource = () => [],
): Transport {
  const configured = new ConfiguredPorts(node, platform, source);
  const remotes = new Remotes(node, platform);
  const ports = new OpenPorts(node, platform, {
    open: (url, events, signal) => configured.openerOf(url)?.(events, signal) ?? remotes.open(url, events, signal),
  });
  const genericPorts = new GenericPorts(node);
  const tcpPorts = new TcpPorts(node);
  const esphome = new EsphomeIdentity(node);
  const own = new OwnEndpoints(node, tcpPorts, esphome);
  const keptPresets = new KeptPresets(node);
  const sharing = { node, ports, listeners: new Listeners(node), configured, addressChanged: ownAddressChanges(node) };
  node.methods.handle("serial.monitor", (params, call) => monitor(node.devices, ports, params, call));
  serveAnywhere(node, "esphome.login", () => loginOf(node, esphome));
  serveRemotes(node, remotes);
  warnOfConsoles(node, platform);

  function isNamed(device: Device, { suffix }: SerialFacet): boolean {
    const names = (selector: string): boolean =>
      !isPattern(selector) && matches(selector, device, node.devices.get(device.id)?.name);
    return !!configured.find(device.id, suffix) || node.options().usb_rules.some((rule) => names(rule.device));
  }

  function endpointsOf(device: Device, desired: DesiredState, suffix: string): Endpoint[] {
    const { option, supplied = [] } = configured.find(device.id, suffix) ?? {};
    const tty = { device, desired, suffix, option };
    const on = stateOf(desired, suffix);
    // A supplied endpoint has its own protection, which ours would bypass. Only the options may ask for that.
    const isOurs = supplied.length === 0;
    return [
      ...(on.share ? sharedEndpoints(tty, supplied) : []),
      ...(on.modbus && !on.attach && (isOurs || asksForModbus(option)) ? own.modbus(tty) : []),
      ...(on.esphome ? own.esphome(tty) : []),
    ];
  }

  function sharedEndpoints(tty: SharedTty, supplied: SuppliedEndpoint[]): Endpoint[] {
    const { option } = tty;
    const ours = supplied.length === 0 || option?.shared ? own.share(tty) : [];
    const isOnByHand = option?.shared === undefined && !supplied.some(({ shared }) => shared);
    return [
      ...ours,
      ...supplied.map((each) => (each.dormant && !isOnByHand ? { ...each, listener: undefined } : each)),
    ];
  }

  function workersFor(device: Device, desired: DesiredState, { suffix }: SerialFacet): Worker[] {
    const { attach, while_attached } = stateOf(desired, suffix);
    const { target } = desired;
    const attaching =
      attach && target ? [attachWorker({ node, ports, genericPorts }, device, { ...desired, target }, suffix)] : [];
    if (attach && (while_attached !== "listen" || !target)) return attaching;
    const current = (context: WorkerContext): Endpoint[] => endpointsOf(context.device(), context.desired(), suffix);
    const serving = endpointsOf(device, desired, suffix).map((each) => endpointWorker(sharing, suffix, each, current));
    return [...attaching, ...serving];
  }

  return {
    name: "serial",
    settings: SETTINGS,
    perPort: true,
    extraDevices: (discovered) => [...configured.extraDevices(discovered), ...remotes.devices()],
    controls: (device, desired) =>
      serialControls(device, desired, (suffix) => genericPorts.defaultOf(device.id, suffix)),
    rules: () => [keptPresets.rule(), ...configured.rules()],
    validate(change) {
      refuseUnfitTtys(platform, change, (tty) => isNamed(change.device, tty));
      refuseBypass(change, configured);
    },
    plan: (device, desired) => device.serial.flatMap((tty) => workersFor(device, desired, tty)),
    forget({ id }) {
      tcpPorts.forget(id);
      esphome.forget(id);
      genericPorts.forget(id);
      keptPresets.forget(id);
    },
    recover(devices) {
      genericPorts.adopt(devices);
      keptPresets.noteUpdate(devices);
      return keepModemManagerOff(node, platform);
    },
    attach: async (context) => (await import("./attach/attachment.ts")).attach(node, platform, context),
  };
}
