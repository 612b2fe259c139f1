import { Socket } from "node:net";
import type { NodeContext } from "../../../core/context.ts";
import { hangUp } from "../../../transports/serial/port/session.ts";
import type { Accept, SerialProtocol } from "../../../transports/serial/protocols/protocol.ts";
import type { ListenerSpec } from "../../../transports/serial/share/listeners.ts";
import { isAllowed } from "../../../util/net/addresses.ts";
import { Problem } from "../../../util/problem.ts";
import { TokenBucket } from "../../../util/token-bucket.ts";
import { aborted } from "../../../util/wait.ts";
import type { Accepter, Address } from "../file/plan.ts";
import { matcher, resolve } from "./addresses.ts";
import { behindLayers } from "./layers.ts";
import { listenOnSctp } from "./sctp.ts";
import { UdpListener } from "./udp.ts";
import { listenOnUnix } from "./unix.ts";

/** ser2net's own words, slip included, since scripts match them. */
const DENIED = "Accessed denied due to your net address\r\n";

/** A connection, a rotator or the admin port. `onUdp` is given its first UDP socket, once that is open. */
type Entry = {
  name: string;
  accepter: Accepter;
  clients?: Address[];
  retrySeconds?: number;
  onUdp?(listener: UdpListener): void;
};

export type ListenerOf = (entry: Entry, protocol: SerialProtocol) => ListenerSpec;

/** An accepter as a listener, behind a gate that turns strangers away, and its layers. */
export function listenerOf(node: NodeContext, entry: Entry, protocol: SerialProtocol): ListenerSpec {
  const { name, accepter, clients = [], retrySeconds = 10 } = entry;
  const { addresses, transport } = accepter;
  const { listen_address } = node.options();
  const isPlain = !accepter.tls && accepter.handed.length === 0;
  // A scanner must not fill the log.
  const complaints = new TokenBucket(1, 0.1);
  const complain = (message: string): void => void (complaints.take() && node.log.warning(`${name}: ${message}`));
  const places = () =>
    Promise.all(
      addresses.map(async ({ port, host = listen_address, family }) => ({
        port,
        hosts: await resolve({ host, family }),
      })),
    );

  async function gate(admit: Accept): Promise<Accept> {
    const isNamed = clients.length > 0 ? await matcher(clients) : undefined;
    const pass = behindLayers(accepter, admit, complain, node.signal);
    return (socket) => {
      socket.on("error", () => {});
      if (socket instanceof Socket) socket.setNoDelay(true).setKeepAlive(true, 10_000);
      // An `allow` that the user wrote always applies; its default yields to the file's own list.
      const { allow } = node.options();
      const allowed = transport.kind === "unix" || (isNamed && !allow) || isAllowed(socket.remoteAddress, allow);
      if (allowed && (isNamed?.(socket) ?? true)) return pass(socket);
      complain(`refused ${socket.remoteAddress}, which is not in ${allowed ? "remaddr" : "the allow option"}.`);
      // A datagram's sender may be forged.
      hangUp(socket, isPlain && transport.kind !== "udp" ? DENIED : undefined);
    };
  }

  const listenElsewhere: ListenerSpec["listen"] = async (accept, listening, signal) => {
    if (transport.kind === "sctp") {
      const where = (await places()).flatMap(({ hosts: [host], port }) => [host ?? [], port].flat());
      return listenOnSctp([transport.layer, ...where].join(), accept, (port) => listening({ port }), signal);
    }
    if (transport.kind === "unix") await listenOnUnix(transport, accept, signal);
    const opened: UdpListener[] = [];
    for (const { hosts, port } of transport.kind === "udp" ? await places() : [])
      opened.push(await UdpListener.open(hosts[0], port, accept, signal));
    if (opened[0]) entry.onUdp?.(opened[0]);
    listening({ port: opened[0]?.port ?? 0 });
    await aborted(signal);
  };

  return {
    key: JSON.stringify([name, protocol.name, { ...accepter, text: undefined }, clients, listen_address]),
    // No URL says that more than TCP is needed.
    protocol: isPlain && transport.kind === "tcp" ? protocol : { ...protocol, scheme: undefined },
    option: "its accepter",
    maxMs: retrySeconds * 1000,
    gate,
    addresses: places,
    listen: transport.kind === "tcp" ? undefined : listenElsewhere,
    report({ problem, place }) {
      if (place && !problem) node.log.info(`${name}: listening on ${accepter.text}`);
      const named = problem && new Problem(problem.code, `${name}: ${problem.message}`, problem.cure);
      node.problems.set(`ser2net listener ${name}`, named);
    },
  };
}
