import { isIP } from "node:net";
import { resolve } from "node:path";
import { closest } from "../../../util/text.ts";
import type { Reading } from "./defaults.ts";
import { mistake, quote, unprotected, unsupported, type Word } from "./findings.ts";
import { isOn, needGensio, readOwnership, settingsOf } from "./layers.ts";
import type { Accepter, Address, HandedLayer, Login, Tls, Transport } from "./plan.ts";
import { flag, layer, type Setting, split, type Text, unquote, whole } from "./words.ts";

/** From the top down, as they must be written. */
const FILTERS = ["telnet", "mux", "certauth", "ssl"];
const TRANSPORTS = ["tcp", "udp", "sctp", "unix"];
const LACKING_FILTERS = ["msgdelim", "relpkt", "ratelimit", "trace", "perf", "xlt", "kiss", "script", "chardelay"];
const LACKING_TRANSPORTS = ["unixdgram", "unixseq", "stdio", "conacc", "dummy", "ax25"];
const FAMILIES = new Map<string, 4 | 6 | undefined>([
  ["ipv4", 4],
  ["ipv6", 6],
  ["ipv6n4", undefined],
]);
const MAX_SOCKET_PATH = 107;
const ONLY_CERTIFICATES = "Only a client with an allowed certificate gets in.";
const EXAMPLE = "Write it like tcp,2000 or telnet(rfc2217),tcp,localhost,2000.";

/** Reads `telnet(rfc2217),ssl,tcp,localhost,2000`. */
export function readAccepter(source: Text, login: Login, reading: Reading): Accepter {
  const { filters, transport: bottom, rest } = splitStack(source, reading);
  const settings = (name: string): Setting[] | undefined =>
    filters.get(name) && layer(filters.get(name) as Word).settings;
  const [telnet, ssl] = [settings("telnet"), settings("ssl")];
  const handed = [...filters].flatMap(([name, word]) =>
    name === "mux" || name === "certauth" ? readHanded(name, word, reading) : [],
  );
  const transport = readTransport(bottom, rest, reading);
  const addresses = transport.kind === "unix" ? [] : readAddresses(rest);
  if (transport.kind !== "unix" && addresses.length === 0)
    throw mistake(source.place, `The accepter ${quote(source.text)} has no port number.`, EXAMPLE);
  if (transport.kind === "udp" && (ssl || handed.length > 0))
    throw mistake(source.place, "Only telnet can stand on top of udp.", "Use tcp.");
  if (filters.has("certauth") && !ssl)
    throw mistake(source.place, "certauth has no ssl below it.", "Write certauth,ssl,tcp.");
  const protocol = !telnet ? "raw" : isOn(settingsOf("telnet", telnet, reading), "rfc2217") ? "rfc2217" : "telnet";
  return { text: source.text, protocol, handed, tls: ssl && readSsl(ssl, reading), login, transport, addresses };
}

export function asksForLogin({ handed, tls }: Accepter): boolean {
  return tls?.clientAuth === true || handed.some(({ name }) => name === "certauth");
}

function splitStack(source: Text, reading: Reading): { filters: Map<string, Word>; transport?: Word; rest: Word[] } {
  const filters = new Map<string, Word>();
  const rest: Word[] = [];
  let transport: Word | undefined;
  for (const word of split(source)) {
    const { name } = layer(word);
    if (FILTERS.includes(name)) {
      const isLate = [...filters.keys()].some((above) => FILTERS.indexOf(above) >= FILTERS.indexOf(name));
      if (transport || rest.length > 0 || isLate)
        throw mistake(
          word.place,
          `${name} is in the wrong place.`,
          `The order is ${FILTERS.join(", ")}, tcp, host, port.`,
        );
      filters.set(name, word);
    } else if (TRANSPORTS.includes(name) && !transport) transport = word;
    else if ([...LACKING_FILTERS, ...LACKING_TRANSPORTS].includes(name) && !transport) {
      const cure = `Farplug accepts ${TRANSPORTS.join(", ")}, with ${FILTERS.join(", ")} on top.`;
      const problem = unsupported(word.place, `${name} is not supported, so the port is not opened.`, cure);
      if (LACKING_TRANSPORTS.includes(name)) throw problem;
      reading.refusals.push(problem);
    } else {
      // Before `tcp` a word may be a host name, unless it has options, is a near miss, or `tcp` is still to come.
      const isPlace = transport || FAMILIES.has(name);
      const likely = isPlace ? undefined : closest(name, ["telnet", "certauth", "tcp", "ssl"]);
      const later = !isPlace && /(^|[\s,])(tcp|udp|sctp|unix)\b(?![.-])/i.test(source.text);
      if (later || word.text.includes("(") || (likely && name.length > 4 && !/\d/.test(name))) {
        throw mistake(word.place, `Unknown accepter ${quote(name)}.`, likely ? `Did you mean "${likely}"?` : EXAMPLE);
      }
      rest.push(word);
    }
  }
  return { filters, transport, rest };
}

/** Reads `[ipv4|ipv6,][host,]port`, any number of times. */
export function readAddresses(words: Word[]): Address[] {
  const addresses: Address[] = [];
  let next: Omit<Address, "port"> = {};
  for (const { text, place } of words) {
    if (FAMILIES.has(text.toLowerCase())) next.family = FAMILIES.get(text.toLowerCase());
    else if (/^\d+$/.test(text)) {
      addresses.push({ ...next, port: whole({ name: "The port", value: text, place }, 0, 65535) });
      next = {};
    } else {
      const host = unquote(text);
      if (next.host !== undefined || !(isIP(host) || /^\w[\w.-]{0,252}$/.test(host))) {
        const cure = /:\d+$/.test(host) ? "Put a comma, not a colon, in front of the port." : EXAMPLE;
        throw mistake(place, `${quote(text)} is neither a host nor a port number.`, cure);
      }
      next.host = host;
    }
  }
  const last = words.at(-1);
  if (last && next.host !== undefined) throw mistake(last.place, `${quote(last.text)} is not a port number.`, EXAMPLE);
  return addresses;
}

function readHanded(name: HandedLayer["name"], word: Word, reading: Reading): HandedLayer {
  const settings = settingsOf(name, layer(word).settings, reading);
  needGensio(name, word.place, reading);
  const lacked = [settings.get("enable-password"), settings.get("allow-authfail")];
  for (const setting of lacked)
    if (setting && flag(setting)) reading.findings.ignored(setting.place, setting.name, ONLY_CERTIFICATES);
  return {
    name,
    options: isOn(settings, "use-child-auth") ? ["use-child-auth"] : [],
    ca: settings.get("ca")?.value || undefined,
  };
}

function readSsl(own: Setting[], reading: Reading): Tls {
  const settings = settingsOf("ssl", own, reading);
  const [key, lenient] = [settings.get("key")?.value ?? "", settings.get("allow-authfail")];
  if (lenient && flag(lenient)) reading.findings.ignored(lenient.place, lenient.name, ONLY_CERTIFICATES);
  const ca = settings.get("ca")?.value || undefined;
  return { key, cert: settings.get("cert")?.value || key, clientAuth: isOn(settings, "clientauth"), ca };
}

function readTransport(word: Word | undefined, rest: Word[], reading: Reading): Transport {
  const { name, settings: own } = word ? layer(word) : { name: "tcp", settings: [] };
  if (word && name === "sctp") {
    needGensio(name, word.place, reading);
    return { kind: "sctp", layer: word.text };
  }
  if (word && name === "unix") {
    const path = unquote(rest[0]?.text ?? "");
    if (rest.length !== 1 || !/^\P{Cc}+$/u.test(path) || Buffer.byteLength(path) > MAX_SOCKET_PATH)
      throw mistake(
        word.place,
        `unix needs one path, of at most ${MAX_SOCKET_PATH} bytes.`,
        "Write it like unix,/run/meter.",
      );
    return { kind: "unix", path: resolve(path), ...readOwnership(settingsOf("unix", own, reading), "delsock") };
  }
  const kind = name === "udp" ? "udp" : "tcp";
  const settings = settingsOf(kind, own, reading);
  const wrappers = settings.get("tcpd") ?? settings.get("tcpdname");
  if (wrappers && wrappers.value !== "off") reading.refusals.push(unprotected(wrappers.place, wrappers.name));
  for (const setting of kind === "tcp" ? [settings.get("nodelay"), settings.get("reuseaddr")] : []) {
    if (setting && !flag(setting)) reading.findings.ignored(setting.place, `${setting.name}=false`, "It is always on.");
  }
  return { kind };
}
