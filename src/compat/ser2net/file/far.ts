// The connectors that are no tty.
import { readAddresses } from "./accepter.ts";
import type { Reading } from "./defaults.ts";
import { mistake, quote, unsupported, type Word } from "./findings.ts";
import { isOn, needGensio, readOwnership, settingsOf } from "./layers.ts";
import type { Far } from "./plan.ts";
import { layer, split, type Text, unquote } from "./words.ts";

/** A stack with any of these is gensio's to run. */
const HANDED = ["ipmisol", "sctp", "certauth", "mux", "ssl", "udp", "unix"];
const OWN = ["tcp", "telnet", "pty", "ipv4", "ipv6"];
const LACKING = [
  ...["stdio", "echo", "file", "mdns", "sound", "msgdelim", "relpkt", "ratelimit", "trace", "perf", "xlt", "kiss"],
  ...["ax25", "script", "dev", "dummy", "chardelay", "cm108gpio", "afskmdm"],
];
/** OpenIPMI's password and BMC key, and certauth's. */
const SECRET = /((?:^|\s)-(?:P|k)\s+|\b(?:password|2fa)=)("[^"]*"|'[^']*'|[^\s,)]+)/g;

export const FAR_CONNECTORS = [...HANDED, ...OWN];

/** A connector's text as it may be shown. */
export function withoutSecrets(text: string): string {
  return text.replace(SECRET, "$1***");
}

/** Undefined if `words`, the connector after any keepopen, lead to a tty. */
export function readFar(source: Text, words: Word[], reading: Reading): Far | undefined {
  const [first, ...rest] = words;
  if (!first) return undefined;
  const { name, settings } = layer(first);
  if (LACKING.includes(name)) {
    const message = `The connector ${quote(name)} is not supported, so the port is not opened.`;
    throw unsupported(first.place, message, `Farplug connects to serialdev, ${FAR_CONNECTORS.join(", ")}.`);
  }
  if (name === "pty") {
    const own = settingsOf("pty", settings, reading);
    const command = source.text.slice(source.text.indexOf(first.text) + first.text.length).replace(/^\s*,/, "");
    const program = split({ text: command, place: first.place }, /\s/).map(({ text }) => unquote(text));
    // A leading dash only asks for a login shell.
    if (program[0]?.startsWith("-")) program.splice(0, 1, program[0].slice(1), "-l");
    const [link, startDir] = [own.get("link")?.value, own.get("start-dir")?.value];
    return { kind: "pty", program, link, startDir, raw: isOn(own, "raw"), ...readOwnership(own, "forcelink") };
  }
  const isLegacySol = name.startsWith("sol.");
  if (!FAR_CONNECTORS.includes(name) && !isLegacySol) return undefined;
  const handed = isLegacySol ? "ipmisol" : words.map((word) => layer(word).name).find((each) => HANDED.includes(each));
  if (!handed)
    return name === "telnet"
      ? readTcp(first, rest, readTelnet(first, reading), reading)
      : readTcp(first, words, "raw", reading);
  needGensio(handed, first.place, reading);
  const gensio = source.text
    .slice(source.text.indexOf(first.text))
    .replace(/^sol\./, "ipmisol,")
    .replace(/,\s+/g, ",");
  return { kind: "gensio", gensio, secrets: [...gensio.matchAll(SECRET)].map(([, , secret = ""]) => unquote(secret)) };
}

function readTelnet(word: Word, reading: Reading): "telnet" | "rfc2217" {
  return isOn(settingsOf("telnet", layer(word).settings, reading, "client"), "rfc2217") ? "rfc2217" : "telnet";
}

function readTcp(first: Word, words: Word[], protocol: "raw" | "telnet" | "rfc2217", reading: Reading): Far {
  const tcp = words[0] && layer(words[0]);
  if (tcp?.name === "tcp") settingsOf("tcp", tcp.settings, reading);
  const addresses = readAddresses(tcp?.name === "tcp" ? words.slice(1) : words);
  if (addresses.length === 0)
    throw mistake(first.place, "The connector has no port number.", "Write it like tcp,host,2000.");
  return { kind: "tcp", protocol, addresses };
}
