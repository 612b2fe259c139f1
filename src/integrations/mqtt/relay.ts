// A devices-only box gets no broker login, with which it could command any node. One that administers connects for it.
import type { Duplex } from "node:stream";
import { generate, type Packet, parser } from "mqtt-packet";
import type { BrokerLogin, NodeId } from "../../mesh/link.ts";
import { limitPackets } from "./packet-limit.ts";
import { identifier, nodeTopics } from "./topics.ts";

const MAX_PACKET_BYTES = 1024 * 1024;
const SUBSCRIPTION_REFUSED = 0x80;

/** `prefixes` are those under which Home Assistant may be. `name` gives the box's name, unless another node has it too. */
export type Terms = { box: NodeId; name(): string | undefined; login: BrokerLogin; prefixes: string[] };
/** What goes on to the broker, and what the box is told in the broker's place. */
type Ruling = { pass?: Packet; answer?: Packet };

/** Carries a box's session to the broker until either end closes. */
export function relaySession(stream: Duplex, broker: Duplex, terms: Terms): void {
  const end = (): void => {
    stream.destroy();
    broker.end(() => broker.destroy());
  };
  const box = limitPackets(stream, MAX_PACKET_BYTES, end);
  const send = (to: Duplex, packet: Packet | undefined, from: Duplex): void => {
    if (!packet || to.write(generate(packet)) || from.isPaused()) return;
    from.pause();
    to.once("drain", () => from.resume());
  };
  /** Whole packets in both directions, so that an answer of ours never lands inside one of the broker's. */
  function read(from: Duplex, take: (packet: Packet) => void): void {
    const packets = parser().on("packet", take).on("error", end);
    from.on("error", end).on("close", end);
    from.on("data", (chunk: Buffer) => {
      try {
        packets.parse(chunk);
      } catch {
        end();
      }
    });
  }
  read(box, (packet) => {
    const { pass, answer } = rule(packet, terms);
    send(broker, pass, box);
    send(box, answer, box);
  });
  const incoming = limitPackets(broker, MAX_PACKET_BYTES, () => {});
  read(incoming, (packet) => send(box, packet, incoming));
}

export function rule(packet: Packet, terms: Terms): Ruling {
  const { box, login } = terms;
  switch (packet.cmd) {
    case "connect": {
      const will = { topic: nodeTopics(box).state, payload: Buffer.from("offline"), qos: 1, retain: true } as const;
      const password = login.password === undefined ? undefined : Buffer.from(login.password);
      const { keepalive } = packet;
      return {
        pass: { cmd: "connect", clientId: identifier(box), keepalive, will, username: login.username, password },
      };
    }
    case "publish":
      if (mayPublish(packet.topic, terms)) return { pass: packet };
      return packet.qos === 1 ? { answer: { cmd: "puback", messageId: packet.messageId } } : {};
    case "subscribe": {
      if (packet.subscriptions.every(({ topic }) => maySubscribe(topic, terms))) return { pass: packet };
      const granted = packet.subscriptions.map(() => SUBSCRIPTION_REFUSED);
      return { answer: { cmd: "suback", messageId: packet.messageId, granted } };
    }
    default:
      return { pass: packet };
  }
}

function mayPublish(topic: string, terms: Terms): boolean {
  const { box, name } = terms;
  const answers = byName(name()).some((topics) => topic.startsWith(topics.response("")));
  return isOwnDiscovery(topic, terms) || answers || isOwn(topic, box);
}

/** Beside its own topics: where the other nodes are, and when Home Assistant starts. */
function maySubscribe(filter: string, terms: Terms): boolean {
  const { box, name, prefixes } = terms;
  const { state, info } = nodeTopics("+");
  const commands = byName(name()).flatMap((topics) => [topics.device("+").set("+"), topics.request("+")]);
  return (
    isOwn(filter, box) ||
    isOwnDiscovery(filter, terms) ||
    [state, info, ...commands, ...prefixes.map((prefix) => `${prefix}/status`)].includes(filter)
  );
}

/** Commands may name a node in place of its id. */
function byName(name: string | undefined): ReturnType<typeof nodeTopics>[] {
  return name && !/[/+#]/.test(name) ? [nodeTopics(name)] : [];
}

function isOwnDiscovery(topic: string, { box, prefixes }: Terms): boolean {
  const [, prefix = "", device = ""] = /^(.+)\/device\/([^/]+)\/config$/.exec(topic) ?? [];
  return prefixes.includes(prefix) && `${device}-`.startsWith(`${identifier(box)}-`);
}

function isOwn(topic: string, box: NodeId): boolean {
  return topic.startsWith(nodeTopics(box).all.slice(0, -1));
}
