import type { Socket } from "node:net";
import type { WorkerContext } from "../../../devices/transport.ts";
import type { Events } from "../../../util/channel.ts";
import type { Place } from "../../../util/net/listen.ts";
import type { ClientRules } from "../port/client.ts";
import type { Port } from "../port/port.ts";
import { Session } from "../port/session.ts";
import { waitForFirstWord } from "./lobby.ts";
import { Rfc2217Session, TelnetSession } from "./telnet/session.ts";

/** A port as one endpoint serves it. `context` has its device and settings, and takes its readings. */
export type ServedPort = {
  readonly port: Port;
  readonly context: WorkerContext;
  readonly suffix: string;
  rules: ClientRules;
};

export type Accept = (socket: Socket) => void;

/** The ports that one listener leads to. */
export interface PortSet {
  readonly served: ReadonlySet<ServedPort>;
  readonly changed: Events;
}

/** `changed` also tells of the outcome: where they are listened for, once they are. */
export type ListeningPorts = PortSet & { readonly outcome: { place?: Place } };

/** What is spoken on a listener. */
export interface SerialProtocol {
  name: string;
  /** With it, each port has the reading `<name>_url`. */
  scheme?: string;
  /**
   * Takes over a socket that has passed the listener's checks. A port is used by admitting a Session to it: on the
   * socket itself, or on a stream of the protocol's own, where a socket carries several ports or requests take turns.
   */
  serve(ports: PortSet, socket: Socket): void;
}

/** A protocol whose sockets have something in common, such as a queue. Its code is loaded when it starts. */
export interface SerialService extends Omit<SerialProtocol, "serve"> {
  /** Runs before the listener opens, and `signal` aborts when that closes. Its result is as a protocol's `serve`. */
  start(ports: ListeningPorts, signal: AbortSignal): Promise<Accept>;
}

/** Makes each socket a client of its listener's one port. */
function asClient(Kind: typeof Session): SerialProtocol["serve"] {
  return ({ served: [only] }, socket) => {
    // A TLS handshake may end after its listener has closed.
    if (!only) return void socket.destroy();
    const { port, rules } = only;
    const admit = (): void => port.admit(new Kind(port, socket, only.rules));
    if (rules.speaksFirst && port.clients().length > 0 && !port.isReserved) waitForFirstWord(port, socket, admit);
    else admit();
  };
}

export const SESSIONS = { raw: Session, telnet: TelnetSession, rfc2217: Rfc2217Session };

export const PROTOCOLS = {
  raw: { name: "raw", scheme: "tcp", serve: asClient(SESSIONS.raw) },
  telnet: { name: "telnet", serve: asClient(SESSIONS.telnet) },
  rfc2217: { name: "rfc2217", scheme: "rfc2217", serve: asClient(SESSIONS.rfc2217) },
} satisfies Record<string, SerialProtocol>;
