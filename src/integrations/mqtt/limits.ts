// A broker that lacks something just hangs up on an MQTT 3.1.1 client. Asked in MQTT 5, it says what.
import type { Duplex } from "node:stream";
import { generate, type IConnackPacket, parser } from "mqtt-packet";
import type { BrokerLogin } from "../../mesh/link.ts";
import { aborted, within } from "../../util/wait.ts";
import { limitPackets } from "./packet-limit.ts";

/** Each is absent where the broker has no such limit. */
export type BrokerLimits = { noQos1?: true; noRetain?: true; maxPacketBytes?: number };

const ANSWER_MS = 5000;
const MAX_ANSWER_BYTES = 64 * 1024;
const VERSION_5 = { protocolVersion: 5 } as const;

/** Logs in over `socket`, and leaves again. A broker that does not speak MQTT 5 seems to have no limits. */
export async function askForLimits(
  socket: Duplex,
  login: BrokerLogin,
  clientId: string,
  signal: AbortSignal,
): Promise<BrokerLimits> {
  const broker = limitPackets(socket, MAX_ANSWER_BYTES, () => {});
  const password = login.password === undefined ? undefined : Buffer.from(login.password);
  const answer = new Promise<IConnackPacket | undefined>((resolve) => {
    const none = (): void => resolve(undefined);
    const packets = parser(VERSION_5).on("error", none);
    packets.on("packet", (packet) => resolve(packet.cmd === "connack" ? packet : undefined));
    broker
      .on("data", (chunk) => packets.parse(chunk))
      .on("error", none)
      .on("close", none);
  });
  broker.write(
    generate({ cmd: "connect", ...VERSION_5, clientId, clean: true, username: login.username, password }, VERSION_5),
  );
  const told = await within(ANSWER_MS, signal, (patience) => Promise.race([answer, aborted(patience)]));
  if (told) broker.end(generate({ cmd: "disconnect" }, VERSION_5), () => broker.destroy());
  else broker.destroy();
  const { maximumQoS, retainAvailable, maximumPacketSize } = told?.properties ?? {};
  return {
    ...(maximumQoS === 0 && { noQos1: true }),
    ...(retainAvailable === false && { noRetain: true }),
    ...(maximumPacketSize && { maxPacketBytes: maximumPacketSize }),
  };
}
