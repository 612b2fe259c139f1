// The options of gensio's layers, as accepters and connectors share them.
import { closest } from "../../../util/text.ts";
import { hasGensio, INSTALL_GENSIO } from "../gensio.ts";
import type { Reading } from "./defaults.ts";
import { mistake, type Place, quote, unsupported } from "./findings.ts";
import type { OwnedFile } from "./plan.ts";
import { flag, type Setting } from "./words.ts";

const OWNERSHIP = ["perm", "umode", "gmode", "omode", "owner", "group"];
/** They only tune ser2net's insides. */
const TUNING = ["readbuf", "writebuf", "winsize", "laddr", "con-timeout", "retry-time"];

export const LAYER_OPTIONS = {
  telnet: ["rfc2217", "mode", "winsize", "readbuf", "writebuf"],
  ssl: ["key", "cert", "ca", "clientauth", "allow-authfail", "mode", "con-timeout", "readbuf", "writebuf"],
  tcp: ["nodelay", "reuseaddr", "tcpd", "tcpdname", "laddr", "readbuf"],
  udp: ["reuseaddr", "laddr", "readbuf"],
  unix: ["delsock", "readbuf", ...OWNERSHIP],
  certauth: ["ca", "mode", "allow-authfail", "use-child-auth", "enable-password", "con-timeout"],
  mux: ["mode", "readbuf", "writebuf"],
  pty: ["link", "forcelink", "raw", "start-dir", "readbuf", ...OWNERSHIP],
  keepopen: ["retry-time", "discard-badwrites"],
};

export type Settings = Map<string, Setting>;

/** A layer's defaults, then its own options. Those that only tune are named and dropped. */
export function settingsOf(
  name: keyof typeof LAYER_OPTIONS,
  own: Setting[],
  reading: Reading,
  mode = "server",
): Settings {
  const known = LAYER_OPTIONS[name];
  const settings: Settings = new Map();
  for (const setting of [...reading.defaults.for(name, known), ...own]) {
    if (!known.includes(setting.name)) {
      const likely = closest(setting.name, known);
      const cure = likely ? `Did you mean "${likely}"?` : `${name} takes ${known.join(", ")}.`;
      throw mistake(setting.place, `Unknown ${name} option ${quote(setting.name)}.`, cure);
    }
    if (TUNING.includes(setting.name)) reading.findings.ignored(setting.place, setting.name, "You can remove it.");
    else if (setting.name === "mode" && setting.value !== mode) {
      const message = `${name} as a ${mode === "server" ? "client" : "server"} is not supported, so the port is not opened.`;
      reading.refusals.push(unsupported(setting.place, message, "Remove mode."));
    }
    settings.set(setting.name, setting);
  }
  return settings;
}

export function isOn(settings: Settings, name: string): boolean {
  const setting = settings.get(name);
  return setting !== undefined && flag(setting);
}

/** `replacing` is the option that lets an existing file be removed. */
export function readOwnership(settings: Settings, replacing: string): OwnedFile {
  const parts = ["umode", "gmode", "omode"].map((name) => settings.get(name));
  const perm = settings.get("perm");
  if (perm && !/^0?[0-7]{3}$/.test(perm.value ?? ""))
    throw mistake(perm.place, `perm cannot be ${quote(perm.value ?? "")}.`, "Write three digits, like 660.");
  const digits = parts.map((part, at) => (part ? readAccess(part) : (perm?.value?.at(at - 3) ?? 6)));
  return {
    mode: perm || parts.some(Boolean) ? Number.parseInt(digits.join(""), 8) : undefined,
    owner: settings.get("owner")?.value,
    group: settings.get("group")?.value,
    replace: isOn(settings, replacing),
  };
}

/** Keeps the port closed, and says what to install, unless gensio is there. */
export function needGensio(name: string, place: Place, { refusals }: Reading): void {
  if (hasGensio()) return;
  refusals.push(unsupported(place, `${name} needs gensio's gensiot, so the port is not opened.`, INSTALL_GENSIO));
}

function readAccess({ name, value = "", place }: Setting): number {
  if (/^[0-7]$/.test(value)) return Number(value);
  if (/^[rwx]*$/.test(value)) return [..."xwr"].reduce((bits, letter, at) => bits | (+value.includes(letter) << at), 0);
  throw mistake(place, `${name} cannot be ${quote(value)}.`, "Write a digit, or letters like rw.");
}
