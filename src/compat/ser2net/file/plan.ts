import type { LineSettings, Rs485 } from "../../../platform/line-settings.ts";
import type { PROTOCOLS } from "../../../transports/serial/protocols/protocol.ts";
import type { Finding } from "./findings.ts";

export type Protocol = keyof typeof PROTOCOLS;

/** Without `host`: every address of the family. As a client's address, port 0 stands for any port. */
export type Address = { host?: string; port: number; family?: 4 | 6 };

/** A socket or a pty that is made for a port. `replace`: what is in its way is removed. */
export type OwnedFile = { mode?: number; owner?: string; group?: string; replace: boolean };

/** `ca` is a file, or a folder of hashed certificates. */
export type Tls = { key: string; cert: string; clientAuth: boolean; ca?: string };
/** One that gensio runs, with its options as gensio writes them. */
export type HandedLayer = { name: "mux" | "certauth"; options: string[]; ca?: string };
/** Who may pass a layer that asks for a certificate. Without `users`: everyone who has a folder in `authdir`. */
export type Login = { authdir: string; users?: string[] };

export type Transport =
  { kind: "tcp" | "udp" } | { kind: "sctp"; layer: string } | ({ kind: "unix"; path: string } & OwnedFile);

/** The network side of a connection, a rotator or the admin port. */
export type Accepter = {
  /** As written, for banners and the admin port. */
  text: string;
  protocol: Protocol;
  /** From the top down. With any of these, gensio runs `tls` too. */
  handed: HandedLayer[];
  tls?: Tls;
  login: Login;
  transport: Transport;
  /** A Unix socket has none. */
  addresses: Address[];
};

/** What a connector leads to, if that is no tty. */
export type Far =
  | { kind: "tcp"; protocol: Protocol; addresses: Address[] }
  | ({ kind: "pty"; program: string[]; link?: string; startDir?: string; raw: boolean } & OwnedFile)
  | { kind: "gensio"; gensio: string; secrets: string[] };

/** The serial side of a connection. */
export type Connector = {
  /** As written, for banners and the admin port. */
  text: string;
  /** With `far`, only a name for it. */
  path: string;
  far?: Far;
  /** keepopen: what becomes of the data of clients, who stay, while the device is away. */
  whileAway?: "hold" | "discard";
  baudRate: number;
  dataBits: 5 | 6 | 7 | 8;
  parity: LineSettings["parity"];
  stopBits: 1 | 2;
  xonxoff: boolean;
  rtscts: boolean;
  local: boolean;
  hangUp: boolean;
  writeOnly: boolean;
  uucpLock: boolean;
  dtr?: boolean;
  rts?: boolean;
  rs485?: Rs485;
};

export const TRACE_KINDS = ["read", "write", "both"] as const;
export type TraceKind = (typeof TRACE_KINDS)[number];
export type Trace = { file?: string; hexdump: boolean; timestamp: boolean };

export type Mdns = { enabled: boolean; name?: string; type?: string; txt: string[]; sysattrs: boolean };

/** What a connection's `options` say. The strings still hold their backslash escapes. */
export type Behaviour = {
  kickOldUser: boolean;
  maxConnections: number;
  banner: string;
  openString: string;
  closeString: string;
  closeOn: string;
  signature: string;
  breakOnSync: boolean;
  dropFromDevice: boolean;
  dropToDevice: boolean;
  retrySeconds: number;
  /** Empty: whoever the node's `allow` option admits. */
  clients: Address[];
  callBacks: Address[];
  callBackTimeout?: number;
  /** Only if the file asks for it. `scale` is in tenths of a character, the others in microseconds. */
  charDelay?: { scale: number; min: number; max: number };
  sendOn: string;
  traces: Record<TraceKind, Trace>;
  mdns: Mdns;
};

export type Connection = Behaviour & {
  name: string;
  enabled: boolean;
  /** Idle seconds after which a client is dropped; 0 for never. */
  timeout: number;
  accepter: Accepter;
  connector: Connector;
};

export type Rotator = { name: string; accepter: Accepter; connections: string[] };

/** All that a ser2net file asks for. */
export type Plan = {
  format: "yaml-1" | "yaml-2" | "legacy";
  connections: Connection[];
  /** Understood, but never opened: each asks for something that Farplug lacks. */
  refused: { connection: Connection; reason: string }[];
  rotators: Rotator[];
  admin?: Accepter;
  findings: Finding[];
};
