// The part of ESPHome's native API that serial proxies use. Only the numbers are on the wire.
import protobuf from "protobufjs";

const PROTO = `
syntax = "proto3";

message Nothing {}
message Hello { string client = 1; uint32 major = 2; uint32 minor = 3; }
message Welcome { uint32 major = 1; uint32 minor = 2; string server = 3; string name = 4; }
message Port { string name = 1; uint32 kind = 2; uint32 pins = 3; }
message Info {
  string name = 2; string mac = 3; string version = 4; string model = 6; string manufacturer = 12;
  string friendly_name = 13; bool encrypts = 19; repeated Port ports = 25;
}
message Capabilities { repeated Port ports = 4; }
message Configure {
  uint32 instance = 1; uint32 baud_rate = 2; bool flow_control = 3; uint32 parity = 4; uint32 stop_bits = 5;
  uint32 data_bits = 6;
}
message Data { uint32 instance = 1; bytes data = 2; }
message Pins { uint32 instance = 1; uint32 pins = 2; uint32 status = 3; }
message Request { uint32 instance = 1; uint32 action = 2; uint32 status = 3; string error = 4; }
message Mode { uint32 instance = 1; uint32 mode = 2; }
message Usb {
  uint32 vendor_id = 1; uint32 product_id = 2; uint32 release = 3; uint32 interface_number = 4;
  uint32 interface_class = 5; string interface_name = 7;
}
message Identity {
  uint32 instance = 1; uint32 source = 2; uint32 flags = 3; string manufacturer = 4; string product = 5;
  string serial_number = 6; Usb usb = 7;
}
`;

/** The minor versions that brought these. */
export const SINCE = { acknowledgements: 16, identities: 18 };
export const API_VERSION = { major: 1, minor: SINCE.identities };
export const ACTION = { subscribe: 0, unsubscribe: 1, flush: 2, configure: 3, setPins: 4, setMode: 5 } as const;
export const STATUS = { ok: 0, assumedOk: 1, error: 2, inUse: 5, invalid: 6 } as const;
export const MODE = { raw: 0, protocol: 1 } as const;
export const PIN = { rts: 1, dtr: 2 } as const;
export const PORT_KIND = { ttl: 0, usb: 3 } as const;
export const IDENTITY_SOURCE = { none: 0, configured: 1, usb: 2 } as const;
export const CONNECTED = 1;
/** By their numbers. */
export const PARITIES = ["none", "even", "odd"] as const;

type OfPort<Fields> = { instance: number } & Fields;
export type PortInfo = { name: string; kind: number; pins: number };
type Usb = Record<"vendorId" | "productId" | "release" | "interfaceNumber" | "interfaceClass", number> & {
  interfaceName: string;
};

type Bodies = {
  Nothing: object;
  Hello: { client: string; major: number; minor: number };
  Welcome: { major: number; minor: number; server: string; name: string };
  Info: Record<"name" | "mac" | "version" | "model" | "manufacturer" | "friendlyName", string> & {
    encrypts: boolean;
    ports: PortInfo[];
  };
  Capabilities: { ports: PortInfo[] };
  Configure: OfPort<{ baudRate: number; flowControl: boolean; parity: number; stopBits: number; dataBits: number }>;
  Data: OfPort<{ data: Buffer }>;
  Pins: OfPort<{ pins: number; status: number }>;
  Request: OfPort<{ action: number; status: number; error: string }>;
  Mode: OfPort<{ mode: number }>;
  Identity: OfPort<{
    source: number;
    flags: number;
    manufacturer: string;
    product: string;
    serialNumber: string;
    usb: Usb | null;
  }>;
};

/** Each message's number, and the layout of its body. */
const MESSAGES = {
  hello: [1, "Hello"],
  welcome: [2, "Welcome"],
  disconnect: [5, "Nothing"],
  disconnected: [6, "Nothing"],
  ping: [7, "Nothing"],
  pong: [8, "Nothing"],
  getInfo: [9, "Nothing"],
  info: [10, "Info"],
  listEntities: [11, "Nothing"],
  entitiesListed: [19, "Nothing"],
  configure: [138, "Configure"],
  received: [139, "Data"],
  write: [140, "Data"],
  setPins: [141, "Pins"],
  getPins: [142, "Pins"],
  pins: [143, "Pins"],
  request: [144, "Request"],
  acknowledge: [147, "Request"],
  getCapabilities: [149, "Nothing"],
  capabilities: [150, "Capabilities"],
  setMode: [152, "Mode"],
  watchIdentities: [154, "Nothing"],
  identity: [155, "Identity"],
} as const;

export type MessageName = keyof typeof MESSAGES;
export type Body<Name extends MessageName> = Bodies[(typeof MESSAGES)[Name][1]];
export type Message = { [Name in MessageName]: { name: Name; body: Body<Name> } }[MessageName];
/** A message as it is framed. */
export type Packet = { type: number; bytes: Buffer };

const { root } = protobuf.parse(PROTO);
const NAMES = new Map<number, MessageName>(
  Object.entries(MESSAGES).map(([name, [type]]) => [type, name as MessageName]),
);

export function encode<Name extends MessageName>(name: Name, body: Partial<Body<Name>>): Packet {
  const [type, layout] = MESSAGES[name];
  return { type, bytes: root.lookupType(layout).encode(body).finish() as Buffer };
}

/** Undefined for a message that does not concern serial ports. Throws if the body is malformed. */
export function decode({ type, bytes }: Packet): Message | undefined {
  const name = NAMES.get(type);
  if (!name) return undefined;
  const layout = root.lookupType(MESSAGES[name][1]);
  return { name, body: layout.toObject(layout.decode(bytes), { defaults: true }) } as Message;
}
