import { readAddresses } from "./accepter.ts";
import type { Reading } from "./defaults.ts";
import { mistake, quote, unknownOption, type Word } from "./findings.ts";
import { LOGIN_OPTIONS } from "./login.ts";
import { type Address, type Behaviour, TRACE_KINDS, type TraceKind } from "./plan.ts";
import { flag, layer, type Setting, split, whole } from "./words.ts";

type Rule = (option: Setting, into: Behaviour, reading: Reading) => void;
type KeysOf<T> = { [K in keyof Behaviour]-?: Behaviour[K] extends T ? K : never }[keyof Behaviour];

/** A slip in one of these would open the port to people whom the file means to keep out. */
export const GUARDS = [...LOGIN_OPTIONS, "remaddr", "no-acc-to-con", "no-con-to-acc", "clientauth"];
const USUAL_CHAR_DELAY = { scale: 20, min: 1000, max: 20_000 };

const switched =
  (key: KeysOf<boolean>): Rule =>
  (option, into) => {
    into[key] = flag(option);
  };
const text =
  (key: KeysOf<string>): Rule =>
  ({ value = "" }, into) => {
    into[key] = value;
  };
const ignored = (why: string, ...names: string[]): [string, Rule][] =>
  names.map((name) => [name, ({ place }, _, { findings }) => findings.ignored(place, name, why)]);
/** Farplug always behaves as if it were off. */
const alwaysOff =
  (why: string): Rule =>
  (option, _, { findings }) => {
    if (flag(option)) findings.ignored(option.place, option.name, why);
  };
const traceFormats = (prefix: string, kinds: readonly TraceKind[]): [string, Rule][] =>
  (["hexdump", "timestamp"] as const).map((format) => [
    prefix + format,
    (option, { traces }) => {
      for (const kind of kinds) traces[kind][format] = flag(option);
    },
  ]);

const charDelay = (key: keyof typeof USUAL_CHAR_DELAY, most: number): [string, Rule] => [
  `chardelay-${key}`,
  (option, into) =>
    Object.assign(into, { charDelay: { ...USUAL_CHAR_DELAY, ...into.charDelay, [key]: whole(option, 0, most) } }),
];

const RULES = new Map<string, Rule>([
  ["kickolduser", switched("kickOldUser")],
  ["telnet-brk-on-sync", switched("breakOnSync")],
  ["no-con-to-acc", switched("dropFromDevice")],
  ["no-acc-to-con", switched("dropToDevice")],
  ["banner", text("banner")],
  ["openstr", text("openString")],
  ["closestr", text("closeString")],
  ["closeon", text("closeOn")],
  ["signature", text("signature")],
  ["max-connections", (option, into) => Object.assign(into, { maxConnections: whole(option, 0, 65536) || 1 })],
  ["accepter-retry-time", (option, into) => Object.assign(into, { retrySeconds: whole(option, 0, 1e6) || 1 })],
  ["remaddr", readClients],
  ...traceFormats("trace-", TRACE_KINDS),
  ...traceFormats("", TRACE_KINDS),
  ...TRACE_KINDS.flatMap((kind): [string, Rule][] => [
    [`trace-${kind}`, ({ value }, { traces }) => Object.assign(traces[kind], { file: value || undefined })],
    ...traceFormats(`trace-${kind}-`, [kind]),
    ...traceFormats(`t${kind[0]}-`, [kind]),
  ]),
  ["mdns", (option, { mdns }) => Object.assign(mdns, { enabled: flag(option) })],
  ["mdns-sysattrs", (option, { mdns }) => Object.assign(mdns, { sysattrs: flag(option) })],
  ["mdns-name", ({ value }, { mdns }) => Object.assign(mdns, { name: value })],
  ["mdns-type", (option, { mdns }) => Object.assign(mdns, { type: readServiceType(option) })],
  ["mdns-txt", ({ value = "" }, { mdns }) => mdns.txt.push(value)],
  ...ignored("The record goes out on every interface.", "mdns-interface", "mdns-nettype"),
  ...ignored("The record names this host and port, in .local.", "mdns-domain", "mdns-host", "mdns-port"),
  ["chardelay", (_, into) => Object.assign(into, { charDelay: { ...USUAL_CHAR_DELAY, ...into.charDelay } })],
  ...[charDelay("scale", 1000), charDelay("min", 100_000), charDelay("max", 1_000_000)],
  [
    "sendon",
    ({ value = "" }, into) => Object.assign(into, { sendOn: value, charDelay: into.charDelay ?? USUAL_CHAR_DELAY }),
  ],
  [
    "connback",
    ({ value = "", place }, into) =>
      into.callBacks.push(...value.split(";").flatMap((text) => readPeer({ text, place }, "connback"))),
  ],
  ["connback-timeout", (option, into) => Object.assign(into, { callBackTimeout: whole(option, 0, 2_000_000) })],
  ["timeout-on-os-queue", alwaysOff("TCP keep-alive drops a client that has vanished.")],
  ...ignored("Farplug sizes its own buffers.", "dev-to-net-bufsize", "net-to-dev-bufsize"),
  ...ignored("Farplug opens the device as soon as it is back.", "connector-retry-time"),
  ...ignored("Farplug drives no LEDs.", "led-rx", "led-tx", "led-conn"),
]);

export const PORT_OPTIONS = [...RULES.keys()];

/** Applies the defaults, then `own`. `otherWords` are further candidates for a misspelt option. */
export function readBehaviour(own: Setting[], reading: Reading, otherWords: string[] = []): Behaviour {
  const trace = () => ({ hexdump: false, timestamp: false });
  const behaviour: Behaviour = {
    ...{ kickOldUser: false, maxConnections: 1, retrySeconds: 10, clients: [], callBacks: [], sendOn: "" },
    ...{ banner: "", openString: "", closeString: "", closeOn: "", signature: "ser2net" },
    ...{ breakOnSync: false, dropFromDevice: false, dropToDevice: false },
    traces: { read: trace(), write: trace(), both: trace() },
    mdns: { enabled: false, txt: [], sysattrs: false },
  };
  const inherited = reading.defaults
    .for("ser2net", PORT_OPTIONS)
    .filter(({ name }) => !own.some((option) => option.name === name));
  const options = [...inherited, ...own];
  for (const option of options) {
    const rule = RULES.get(option.name);
    if (rule) rule(option, behaviour, reading);
    else throw unknownOption(option, "option", [...PORT_OPTIONS, ...LOGIN_OPTIONS, ...otherWords]);
  }
  if (options.some((option) => option.name === "chardelay" && !flag(option))) behaviour.charDelay = undefined;
  return behaviour;
}

/** An address with `!` in front is also called back. */
function readClients({ value = "", place }: Setting, into: Behaviour): void {
  for (const entry of value.split(";")) {
    const addresses = readPeer({ text: entry.replace(/^\s*!/, ""), place }, "remaddr");
    into.clients.push(...addresses);
    if (entry.trim().startsWith("!")) into.callBacks.push(...addresses.filter(({ port }) => port > 0));
  }
}

/** The layers in front of the address are those of the accepter. A client needs no port. */
function readPeer(entry: Word, option: "remaddr" | "connback"): Address[] {
  const { text, place } = entry;
  const words = split(entry).filter((word) => !/^(tcp|udp|sctp|telnet|ssl)$/.test(layer(word).name));
  if (words.length > 0 && !/^\d+$/.test(words.at(-1)?.text ?? "")) words.push({ text: "0", place });
  const ranges = "Write single addresses, like 192.0.2.7,0;192.0.2.8,0. Ranges go in Farplug's allow option.";
  const wrong = () =>
    mistake(
      place,
      `${option} cannot be ${quote(text)}.`,
      option === "remaddr" ? ranges : "Write it like tcp,192.0.2.7,2000.",
    );
  if (words.some((word) => word.text.includes("/"))) throw wrong();
  const addresses = readAddresses(words);
  if (addresses.some(({ host, port }) => (option === "remaddr" ? host === undefined : port === 0))) throw wrong();
  return addresses;
}

function readServiceType({ value, place }: Setting): string | undefined {
  if (!value || /^_[\w-]{1,62}\._tcp$/.test(value)) return value || undefined;
  throw mistake(place, `mdns-type cannot be ${quote(value)}.`, "Write it like _zwave._tcp.");
}
