import type { NodeContext } from "../../../core/context.ts";
import type { DesiredState } from "../../../devices/desired/state.ts";
import type { Device } from "../../../devices/device.ts";
import { esphomeUrlPath } from "../../../util/net/remote-url.ts";
import type { PortOption } from "../configured.ts";
import { serialNumberOf } from "../identity.ts";
import type { EsphomeIdentity } from "../protocols/esphome/identity.ts";
import { PROTOCOLS, type SerialService } from "../protocols/protocol.ts";
import { valuesOf } from "../settings.ts";
import type { Endpoint } from "./endpoint.ts";
import type { ListenerSpec } from "./listeners.ts";
import { radioService } from "./mdns.ts";
import { securePort, tlsFilesOf } from "./port-tls.ts";
import type { TcpPorts } from "./tcp-ports.ts";

const MAX_SHARING_CLIENTS = 32;
const SHARED = "serial_share";

/** `fixedBy` is the option of a port that fixes the TCP port. Without it, a free one from `firstPort` is chosen. */
type Row = {
  protocol: ListenerSpec["protocol"];
  fixedBy: "port" | "raw_port" | "modbus_port" | "modbus_rtu_port";
  firstPort: number;
};

const SHARE_ROWS: Row[] = [
  { protocol: PROTOCOLS.rfc2217, fixedBy: "port", firstPort: 7000 },
  { protocol: PROTOCOLS.raw, fixedBy: "raw_port", firstPort: 8200 },
];
const MODBUS_ROWS: Row[] = [
  { protocol: modbus("modbus", "tcp"), fixedBy: "modbus_port", firstPort: 5020 },
  { protocol: modbus("modbus_rtu", "rtu"), fixedBy: "modbus_rtu_port", firstPort: 9400 },
];

export type SharedTty = { device: Device; desired: DesiredState; suffix: string; option?: PortOption };

/** The endpoints that each of a tty's switches gives it. */
export class OwnEndpoints {
  readonly #node: NodeContext;
  readonly #tcpPorts: TcpPorts;
  readonly #esphome: EsphomeIdentity;

  constructor(node: NodeContext, tcpPorts: TcpPorts, esphome: EsphomeIdentity) {
    this.#node = node;
    this.#tcpPorts = tcpPorts;
    this.#esphome = esphome;
  }

  share(tty: SharedTty): Endpoint[] {
    const { device, desired, suffix } = tty;
    const { second_client, radio_type, preset } = valuesOf(device, desired, suffix);
    const isRadio = radio_type !== "none" || preset === "thread";
    return SHARE_ROWS.map((row) => ({
      ...this.#endpoint(tty, row),
      group: SHARED,
      maxClients: second_client === "share" ? MAX_SHARING_CLIENTS : 1,
      takeover: second_client === "takeover",
      speaksFirst: isRadio && second_client === "takeover",
      service: (_, port) =>
        row.protocol === PROTOCOLS.raw && device.present && !tlsFilesOf(tty.option)
          ? radioService(radio_type, desired.name ?? device.name, serialNumberOf(device, suffix, this.#node.id), port)
          : undefined,
    }));
  }

  modbus(tty: SharedTty): Endpoint[] {
    return MODBUS_ROWS.map((row) => ({
      ...this.#endpoint(tty, row),
      group: "modbus",
      maxClients: MAX_SHARING_CLIENTS,
    }));
  }

  /** All ports have the same listener. */
  esphome({ device, desired, suffix }: SharedTty): Endpoint[] {
    const [node, identity] = [this.#node, this.#esphome];
    const { listen_address: host, esphome_port: port } = node.options();
    const protocol: SerialService = {
      name: "esphome",
      scheme: "esphome",
      start: async (ports, signal) =>
        (await import("../protocols/esphome/server.ts")).startServer(node, identity, ports, signal),
    };
    const addresses = async () => [{ hosts: [host], port }];
    const listener = { key: JSON.stringify(["esphome", host, port]), protocol, option: "esphome_port", addresses };
    const isShared = valuesOf(device, desired, suffix).second_client === "share";
    return [
      {
        name: protocol.name,
        ...(isShared && { group: SHARED, maxClients: MAX_SHARING_CLIENTS }),
        listener,
        urlPath: () => esphomeUrlPath(identity.portName(device, desired, suffix)),
      },
    ];
  }

  #endpoint({ device, desired, suffix, option }: SharedTty, { protocol, fixedBy, firstPort }: Row): Endpoint {
    const host = this.#node.options().listen_address;
    const fixed = option?.[fixedBy];
    const tls = tlsFilesOf(option);
    const listener: ListenerSpec = {
      key: JSON.stringify([device.id, suffix, fixedBy, host, fixed, tls]),
      protocol: tls ? { ...protocol, scheme: "tls" } : protocol,
      secure: tls && ((admit) => securePort(tls, admit, this.#node.log.about(desired.name ?? device.name))),
      option: `${fixedBy} under serial_ports`,
      addresses: async () => [
        { hosts: [host], port: fixed ?? this.#tcpPorts.choice(device.id, fixedBy + suffix, firstPort) },
      ],
    };
    return {
      name: protocol.name,
      idleSeconds: valuesOf(device, desired, suffix).idle_timeout,
      followsChanges: true,
      protection: JSON.stringify(tls),
      listener: fixed === 0 ? undefined : listener,
    };
  }
}

function modbus(name: string, framing: "tcp" | "rtu"): SerialService {
  return {
    name,
    scheme: "tcp",
    start: async (ports, signal) =>
      (await import("../protocols/modbus/gateway.ts")).startGateway(framing, ports, signal),
  };
}
