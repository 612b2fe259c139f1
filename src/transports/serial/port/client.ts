import type { Duplex } from "node:stream";
import type { LineFault, LineSettings, Signals } from "../../../platform/line-settings.ts";
import type { ByteQueue } from "../../../util/byte-queue.ts";
import type { Events } from "../../../util/channel.ts";
import type { Problem } from "../../../util/problem.ts";

/** How a port treats the clients that come to it through one endpoint. */
export interface ClientRules {
  name: string;
  /** Clients of one group share the port and `maxClients`; meanwhile other groups are refused. Default: `name`. */
  group?: string;
  /** Default 1. */
  maxClients?: number;
  /** At the limit, the oldest client is dropped for the new one, which is otherwise refused. */
  takeover?: boolean;
  /** A newcomer takes over only once it has sent something. */
  speaksFirst?: boolean;
  /** A newcomer carries on the conversation of the client that it takes over from. */
  resumes?: boolean;
  /** A client is dropped after this long without data either way. Default: never. */
  idleSeconds?: number;
  /** Laid over the port's own settings while these clients are there. `untouched` sets no termios at all. */
  line?: Partial<LineSettings> | "untouched";
  signals?: Partial<Signals>;
  /** The clients stay however long the device is away, and this is what becomes of their data meanwhile. */
  whileAway?: "hold" | "discard";
  /** Holds the device's data back, to pass it to `send` in larger pieces. */
  gather?(client: Client, send: (data: Buffer) => void): Gatherer;
  /** The tty is opened for writing only, as a printer's must be. */
  writeOnly?: boolean;
  /** Data that is thrown away. A client that may not write may not change the line either. */
  discard?: { toDevice?: boolean; fromDevice?: boolean };
  /** The answer to RFC 2217's signature request. */
  signature?: string;
  /** Telnet's data mark sends a break, as its break command always does. */
  breakOnSync?: boolean;
  /** Runs before the first client gets the tty at `path`; throws to refuse. What it returns runs after the last. */
  lock?(path: string): () => void;
  /** Sent to each client, ahead of the port's data. */
  banner?(client: Client): Buffer | undefined;
  /** Written to the device when the first client has come. */
  opening?(client: Client): Buffer | undefined;
  /** Written to the device when the last client has gone. */
  closing?(client: Client): Buffer | undefined;
  /** Last words to a client that is turned away: `port-busy`, or why the tty did not open. Default: none. */
  refusal?(problem: Problem): string | undefined;
  /** `traffic` is the whole port's. */
  joined?(client: Client, traffic: Events<Traffic>): void;
  left?(client: Client, reason: string): void;
}

export type Gatherer = { add(data: Buffer): void; flush(): void };

/** One user of a port. */
export interface Client {
  readonly rules: ClientRules;
  /** `address:port`, or a node's label. */
  readonly peer: string;
  readonly stream: Duplex;
  /** Payload bytes from this client. */
  readonly bytesToDevice: number;
  /** Payload bytes for this client. */
  readonly bytesFromDevice: number;
  /** Replaces the rules' idle time-out; 0 is never. */
  setIdleSeconds(seconds: number): void;
  /** What it has been sent so far is still delivered. */
  disconnect(reason: string): void;

  // The rest is for the port alone.
  /** It stays however long the device is away. */
  readonly permanent: boolean;
  /** It wants the device's data. */
  readonly listening: boolean;
  readonly watchesModem: boolean;
  /** The device's data that the stream has had no room for. */
  readonly backlog: ByteQueue;
  /** The port calls one of these two, once. */
  start(): void;
  refuse(problem: Problem): void;
  /** Leaves if its peer has closed, after handing over all that it wrote. */
  leaveIfFinished(): void;
  /** The line is open, perhaps not for the first time. */
  lineOpened(): void;
  modemChanged(): void;
  /** `data` is only borrowed. */
  deliver(data: Buffer, fault?: LineFault): void;
  turnAway(problem: Problem): void;
}

/** Payload, without telnet's escapes. `data` is never overwritten, so it may be kept. */
export type Traffic = { direction: "from-device" | "to-device"; data: Buffer; client?: Client };
