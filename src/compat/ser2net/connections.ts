import type { FarplugNode } from "../../devices/node.ts";
import { framingOf } from "../../platform/line-settings.ts";
import type { ClientRules, Traffic } from "../../transports/serial/port/client.ts";
import { hangUp } from "../../transports/serial/port/session.ts";
import { PROTOCOLS, type SerialProtocol } from "../../transports/serial/protocols/protocol.ts";
import type { Serving, SuppliedEndpoint } from "../../transports/serial/share/endpoint.ts";
import { Channel } from "../../util/channel.ts";
import { sameJson } from "../../util/json.ts";
import type { ListenerOf } from "./accept/listener.ts";
import type { UdpListener } from "./accept/udp.ts";
import { CallBacks } from "./connect/callers.ts";
import { openFarLine } from "./connect/line.ts";
import type { Connection, Plan, Rotator } from "./file/plan.ts";
import { lineOf } from "./line.ts";
import { serviceOf } from "./mdns.ts";
import { rulesOf } from "./rules.ts";
import { occasionOf } from "./strings.ts";
import { Use } from "./use.ts";

/** One connection at this moment. */
export type Snapshot = {
  /** For the next client; while it is `draining`, as its clients have it. */
  connection: Connection;
  /** Its removal, or its move to another tty, waits until its clients have left. */
  draining: boolean;
  /** What becomes of it then. */
  fate: "retained" | "reconfigured" | "deleted";
  use?: Use;
  /** Set while its device is shared. */
  serving?: Serving;
};

/** The file's connections, with the admin's changes, as endpoints for the serial transport. */
export class Connections {
  readonly notices = new Channel<{ kind: "new connection" | "disconnect"; name: string; peer: string }>();
  /** All by the connection's name. */
  readonly monitors = new Map<string, (traffic: Traffic) => void>();
  readonly #uses = new Map<string, Use>();
  readonly #serving = new Map<string, Serving>();
  readonly #callBacks: CallBacks;
  readonly #node: FarplugNode;
  #planned = new Map<string, Connection>();
  #rotators: Rotator[] = [];

  constructor(node: FarplugNode) {
    this.#node = node;
    this.#callBacks = new CallBacks(node.log, (connection) => this.#rulesOf(connection));
  }

  list(): Snapshot[] {
    return [...new Set([...this.#planned.keys(), ...this.#uses.keys()])].flatMap((name) => this.get(name) ?? []);
  }

  get(name: string): Snapshot | undefined {
    const [next, use] = [this.#planned.get(name), this.#uses.get(name)];
    const draining = use !== undefined && use.connection.connector.path !== next?.connector.path;
    const connection = draining ? use.connection : next;
    const changed = use && next && !sameJson({ ...use.connection, timeout: 0 }, { ...next, timeout: 0 });
    const fate = !next ? "deleted" : changed ? "reconfigured" : "retained";
    return connection && { connection, draining, fate, use, serving: this.#serving.get(name) };
  }

  /** Clients that are in keep what they came with. Only disabling sends them away. */
  apply({ connections, rotators }: Pick<Plan, "connections" | "rotators">): void {
    for (const { name, enabled } of connections) {
      if (!enabled && this.get(name)?.connection.enabled) this.#uses.get(name)?.disconnect("the port was disabled");
    }
    this.#planned = new Map(connections.map((connection) => [connection.name, connection]));
    this.#rotators = rotators;
    this.#callBack();
    this.#node.devices.rescan();
  }

  /** An admin's change, which lasts until the next reload. */
  change({ connection: { name }, draining, use }: Snapshot, change: Partial<Connection>): void {
    const connections = [...this.#planned.values()].map((each) => (each.name === name ? { ...each, ...change } : each));
    this.apply({ connections, rotators: this.#rotators });
    if (draining && use) use.connection = { ...use.connection, ...change };
  }

  endpoints(listenerOf: ListenerOf): SuppliedEndpoint[] {
    return this.list().map(({ connection, draining }) => {
      const { name, enabled, accepter, connector, mdns } = connection;
      const [line, { far }] = [lineOf(connector), connector];
      const onUdp = (listener: UdpListener): void => this.#callBacks.useUdp(name, listener);
      return {
        ...this.#rulesOf(connection),
        path: connector.path,
        open: far && ((events, signal) => openFarLine(connector, far, events, signal)),
        shared: enabled || draining || this.#rotators.some(({ connections }) => connections.includes(name)),
        dormant: !enabled,
        settings: {
          baud_rate: line.baudRate,
          framing: framingOf(line),
          flow_control: line.flowControl,
          keep_open: enabled && connection.callBacks.length > 0,
        },
        listener: draining ? undefined : listenerOf({ ...connection, onUdp }, PROTOCOLS[accepter.protocol]),
        service: (device, port) =>
          mdns.enabled && accepter.transport.kind === "tcp" ? serviceOf(connection, device, port) : undefined,
        served: (serving, signal) => {
          this.#serving.set(name, serving);
          this.#callBack();
          signal.addEventListener("abort", () => this.#serving.delete(name) && this.#callBack(), { once: true });
        },
      };
    });
  }

  /** Gives each client the first free port after the one that was given out last. */
  rotation({ name, accepter }: Rotator): SerialProtocol {
    let next = 0;
    const serve: SerialProtocol["serve"] = ({ changed }, socket) => {
      const members = this.#rotators.find((rotator) => rotator.name === name)?.connections ?? [];
      for (let step = 0; step < members.length; step++) {
        const index = (next + step) % members.length;
        const member = this.get(members[index] ?? "");
        if (!member?.serving || member.draining || member.serving.port.clients().length > 0) continue;
        next = index + 1;
        const served = new Set([{ ...member.serving, rules: this.#rulesOf(member.connection, accepter) }]);
        return PROTOCOLS[accepter.protocol].serve({ served, changed }, socket);
      }
      hangUp(socket, "No free port found\r\n");
    };
    return { name: "rotator", serve };
  }

  #callBack(): void {
    const served = [...this.#serving].flatMap(([name, { port }]) => {
      const connection = this.#planned.get(name);
      return connection?.enabled ? [{ connection, port }] : [];
    });
    this.#callBacks.follow(served);
  }

  #rulesOf(connection: Connection, accepter = connection.accepter): ClientRules {
    const { name } = connection;
    return {
      ...rulesOf({ ...connection, accepter }, () => this.#uses.has(name)),
      joined: (client, traffic) => {
        const occasion = occasionOf(connection, client);
        const monitor = (seen: Traffic): void => this.monitors.get(name)?.(seen);
        const use = this.#uses.get(name) ?? new Use(occasion, traffic, this.#node.log.about(name), monitor);
        this.#uses.set(name, use);
        use.add(client, occasion);
        this.notices.emit({ kind: "new connection", name, peer: occasion.peer });
      },
      left: (client, reason) => {
        const { use, draining } = this.get(name) ?? {};
        use?.remove(client, reason);
        if (use?.visits.length === 0) this.#uses.delete(name);
        if (draining) this.#node.devices.rescan();
        this.notices.emit({ kind: "disconnect", name, peer: occasionOf(connection, client).peer });
      },
    };
  }
}
