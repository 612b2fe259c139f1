import type { Socket } from "node:net";
import type { NodeContext } from "../../../../core/context.ts";
import { isAllowed, lanAddresses } from "../../../../util/net/addresses.ts";
import { messageOf } from "../../../../util/problem.ts";
import { VERSION } from "../../../../util/version.ts";
import { pause, scoped } from "../../../../util/wait.ts";
import { peerOf } from "../../port/session.ts";
import { announce, type Service } from "../../share/mdns.ts";
import type { Accept, ListeningPorts } from "../protocol.ts";
import { ApiConnection, KeyMismatch } from "./connection.ts";
import type { EsphomeIdentity } from "./identity.ts";
import type { Body } from "./messages.ts";
import { Offers } from "./offers.ts";
import { Visitor } from "./visitor.ts";

const HANDSHAKE_MS = 10_000;
/** Ports that are switched on together cost Home Assistant one reconnection. */
const NEW_PORTS_MS = 300;
const ADDRESS_CHECK_MS = 5000;
/** The ESPHome release whose API this is. Home Assistant shows it, and compares it with others. */
const ESPHOME_VERSION = "2026.10.0";

/** Offers `ports` as the serial proxies of one ESPHome device, until `signal` aborts. */
export async function startServer(
  node: NodeContext,
  identity: EsphomeIdentity,
  ports: ListeningPorts,
  signal: AbortSignal,
): Promise<Accept> {
  const log = node.log.about("ESPHome");
  const offers = new Offers(ports, identity, signal);
  const clients = new Map<ApiConnection, Visitor | undefined>();
  let key = await identity.key();

  function sendAway(reason: string, which: (connection: ApiConnection, visitor?: Visitor) => boolean): void {
    for (const [connection, visitor] of clients) {
      if (which(connection, visitor)) connection.leave(reason);
    }
  }

  async function followOptions(): Promise<void> {
    sendAway("allow has changed", ({ socket }) => !isAllowed(socket.remoteAddress, node.options().allow));
    const before = key;
    key = await identity.key();
    sendAway("the key has changed", () => key !== before);
  }

  async function serve(socket: Socket): Promise<void> {
    const [connection, peer] = [new ApiConnection(socket), peerOf(socket)];
    const [first] = ports.served;
    first?.port.platform.tuneSocket(socket);
    clients.set(connection, undefined);
    connection.signal.addEventListener("abort", () => clients.delete(connection));
    const deadline = setTimeout(() => connection.close(new Error("it did not finish its handshake")), HANDSHAKE_MS);
    try {
      await connection.accept(Buffer.from(key, "base64"), identity);
      connection.signal.throwIfAborted();
      const visitor = new Visitor(connection, offers, () => about(node, identity));
      if (!connection.signal.aborted) clients.set(connection, visitor);
    } catch (error) {
      if (error instanceof KeyMismatch) log.info(`Refused ${peer}: ${error.message}. "farplug esphome" shows the key.`);
      else log.debug(`Refused ${peer}: ${messageOf(error)}`);
      connection.close(error);
    } finally {
      clearTimeout(deadline);
    }
  }

  const showNewPorts = (): void => sendAway("there is a new port to list", (_, visitor) => !!visitor?.missesPorts);
  const newPorts = setTimeout(showNewPorts, NEW_PORTS_MS).unref();
  ports.changed.on(() => newPorts.refresh(), signal);
  node.reloaded.on(() => followOptions().catch((error) => log.error(messageOf(error))), signal);
  signal.addEventListener("abort", () => sendAway("no port is offered any more", () => true));
  void keepAnnounced(node, identity, ports, signal);
  return (socket) => void serve(socket);
}

function about(node: NodeContext, { name, mac }: EsphomeIdentity): Omit<Body<"info">, "ports"> {
  return {
    name,
    mac: mac.replace(/..(?!$)/g, "$&:").toUpperCase(),
    friendlyName: friendlyName(node),
    manufacturer: "Farplug",
    model: `Farplug ${VERSION}`,
    version: ESPHOME_VERSION,
    encrypts: true,
  };
}

function friendlyName(node: NodeContext): string {
  return `Farplug ${node.options().node_name}`;
}

async function keepAnnounced(
  node: NodeContext,
  identity: EsphomeIdentity,
  ports: ListeningPorts,
  signal: AbortSignal,
): Promise<void> {
  function service(): Service | undefined {
    const { name, mac } = identity;
    const { place } = ports.outcome;
    const api_encryption = "Noise_NNpsk0_25519_ChaChaPoly_SHA256";
    const txt = { mac, friendly_name: friendlyName(node).slice(0, 60), version: ESPHOME_VERSION, api_encryption };
    if (!place || !node.options().mdns) return undefined;
    return { name, host: `${name}.local`, type: "esphomelib", port: place.port, txt };
  }
  const state = (): string => JSON.stringify([service(), lanAddresses(node.options().listen_address)[0]]);
  while (!signal.aborted) {
    await scoped(signal, async (scope) => {
      const [announced, before] = [service(), state()];
      if (announced) void announce(node, announced, scope);
      const ms = announced ? ADDRESS_CHECK_MS : Infinity;
      while (!scope.aborted && state() === before) await pause(ms, scope, ports.changed, node.reloaded);
    });
  }
}
