import { characterMs } from "../../platform/line-settings.ts";
import type { Client, ClientRules } from "../../transports/serial/port/client.ts";
import type { Connection, Connector } from "./file/plan.ts";
import { type Gathering, gatherer } from "./gather.ts";
import { lineOf } from "./line.ts";
import { expand, occasionOf } from "./strings.ts";
import { lockUucp } from "./uucp.ts";

/** A connection in the serial transport's terms. `inUse` says whether a busy tty is busy with this connection's clients. */
export function rulesOf(connection: Connection, inUse: () => boolean): ClientRules {
  const { name, accepter, connector, charDelay } = connection;
  const fill = (template: string) => (client: Client) => expand(template, occasionOf(connection, client));
  return {
    name,
    group: `ser2net ${name}`,
    writeOnly: connector.writeOnly && accepter.protocol === "raw",
    maxClients: Math.max(connection.maxConnections, connection.callBacks.length),
    // The oldest client would be one that is called back.
    takeover: connection.kickOldUser && connection.callBacks.length === 0,
    whileAway: connector.whileAway,
    gather:
      charDelay &&
      ((client, send) => gatherer(gatheringOf(connector, charDelay, fill(connection.sendOn)(client)), send)),
    idleSeconds: connection.timeout,
    line: connector.writeOnly ? "untouched" : lineOf(connector),
    signals: { dtr: connector.dtr ?? true, rts: connector.rts ?? true },
    signature: connection.signature,
    breakOnSync: connection.breakOnSync,
    discard: { toDevice: connection.dropToDevice, fromDevice: connection.dropFromDevice },
    lock: connector.uucpLock ? (path) => lockUucp(path) : undefined,
    banner: fill(connection.banner),
    opening: fill(connection.openString),
    closing: fill(connection.closeString),
    refusal({ code, message }) {
      if (code === "remote-lost" || accepter.transport.kind === "udp") return undefined;
      if (code !== "port-busy") return `Device open failure: ${message}\r\n`;
      return inUse() ? "Port already in use\r\n" : "Port's device already in use\r\n";
    },
  };
}

function gatheringOf(
  connector: Connector,
  { scale, min, max }: NonNullable<Connection["charDelay"]>,
  sendOn: Buffer,
): Gathering {
  const scaledMs = connector.far ? 0 : (characterMs(lineOf(connector)) * scale) / 10;
  return { idleMs: Math.max(scaledMs, min / 1000), longestMs: max / 1000, sendOn };
}
