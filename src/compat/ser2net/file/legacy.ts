import type { PlanBuilder } from "./builder.ts";
import { didYouMean, mistake, type Place, quote, type Word } from "./findings.ts";
import { flag, type Setting, setting, settingName, split } from "./words.ts";

/** Named strings that a port line refers to by their bare name, and the option that each one sets. */
const STRINGS = ["BANNER", "SIGNATURE", "OPENSTR", "CLOSESTR", "CLOSEON"];
const TABLES = ["DEVICE", "TRACEFILE", "RS485CONF"];
export const LEGACY_KEYWORDS = [...STRINGS, ...TABLES, "CONTROLPORT", "DEFAULT", "DELDEFAULT", "ROTATOR", "LED"];
const STATES = ["raw", "rawlp", "telnet", "off", "on"];
const REFERENCES = new Map([
  ["tr", { table: "TRACEFILE", option: "trace-read" }],
  ["tw", { table: "TRACEFILE", option: "trace-write" }],
  ["tb", { table: "TRACEFILE", option: "trace-both" }],
  ["rs485", { table: "RS485CONF", option: "rs485" }],
]);
const FORM = "A port's line is port:state:timeout:device:options, like 2000:raw:0:/dev/ttyUSB0:9600.";

/** Reads the line-based ser2net.conf. */
export class LegacyReader {
  readonly #builder: PlanBuilder;
  /** By `KEYWORD:name`. */
  readonly #named = new Map<string, string>();
  #remoteControl = false;

  constructor(builder: PlanBuilder) {
    this.#builder = builder;
  }

  read(text: string, file: string): void {
    let pending: Word | undefined;
    for (const [index, line] of [...text.split("\n"), ""].entries()) {
      if (!pending && /^\s*(#|$)/.test(line)) continue;
      const place = pending?.place ?? { file, line: index + 1 };
      const continues = line.endsWith("\\");
      const piece = continues ? line.slice(0, -1) : line;
      const joined = pending ? pending.text + piece : piece.trimStart();
      pending = continues ? { text: joined, place } : undefined;
      if (!pending) this.#builder.findings.isolate(() => this.#line(joined, place));
    }
  }

  #line(written: string, place: Place): void {
    if (written.length > 65536) throw mistake(place, "This line is longer than 65536 characters.", "Shorten it.");
    const keyword = written.replace(/:.*/s, "").trim().toUpperCase();
    // In a string, # is text.
    const line = STRINGS.includes(keyword) ? written : written.replace(/\s#.*/s, "");
    const [head = "", name = "", ...fields] = line.split(":");
    const rest = fields.join(":");
    if (STRINGS.includes(keyword)) this.#named.set(`${keyword}:${name.trim()}`, rest);
    else if (TABLES.includes(keyword)) this.#named.set(`${keyword}:${name.trim()}`, rest.trim());
    else if (keyword === "CONTROLPORT") this.#builder.setAdmin({ text: line.slice(head.length + 1).trim(), place }, []);
    else if (keyword === "DEFAULT") this.#default({ name: settingName(name), value: fields[0]?.trim(), place }, fields);
    else if (keyword === "DELDEFAULT") this.#builder.deleteDefault(settingName(name), rest.trim());
    else if (keyword === "LED") this.#builder.findings.ignored(place, "LED", "Farplug drives no LEDs.");
    else if (keyword === "ROTATOR") {
      const port = { text: name.trim(), place };
      this.#builder.addRotator(port, port, split({ text: rest, place }, /\s/), []);
    } else this.#port(line, place);
  }

  #default(option: Setting, [, className = "", ...more]: string[]): void {
    // An IPv6 address has colons of its own.
    if (option.name === "remaddr" && more.length > 0) {
      this.#builder.setDefault({ ...option, value: [option.value, className, ...more].join(":").trim() });
    } else if (option.name === "remctl") this.#remoteControl = flag(option);
    else this.#builder.setDefault(option, className.trim());
  }

  #port(line: string, place: Place): void {
    const fields = line.split(":");
    // The address in front may be IPv6, so the state is found by its name.
    const at = fields.findIndex((field, index) => index > 0 && STATES.includes(field.trim().toLowerCase()));
    if (at < 0) {
      const [head = "", state = ""] = fields;
      if (/\d/.test(head) && state) {
        throw mistake(place, `Unknown state ${quote(state)}.`, didYouMean(state, STATES, FORM));
      }
      throw mistake(place, `${quote(line)} is not understood.`, didYouMean(head, LEGACY_KEYWORDS, FORM));
    }
    const [state, timeout, device] = fields.slice(at, at + 3).map((field) => field.trim());
    if (!device || timeout?.startsWith("/")) throw mistake(place, "This port lacks its timeout or its device.", FORM);
    if (device.includes("/by-path/") && fields.length > at + 4) {
      throw mistake(place, "A device with colons cannot stand in a port's line.", "Name it with DEVICE:name:path.");
    }
    const port = { text: fields.slice(0, at).join(":").trim(), place };
    const words = split({ text: fields.slice(at + 3).join(":"), place }, /\s/);
    const options = words.flatMap((word) => this.#options(word));
    const remctl = options.findLast(({ name }) => name === "remctl");
    const mode = state?.toLowerCase();
    if (mode === "rawlp") options.push({ name: "wronly", value: "true", place });
    if (remctl && flag(remctl) && mode !== "telnet") {
      this.#builder.findings.ignored(place, "remctl on a port that is not telnet", "Make the state telnet.");
    }
    const rfc2217 = remctl ? flag(remctl) : this.#remoteControl;
    this.#builder.addConnection({
      name: port,
      accepter: port,
      connector: { text: this.#named.get(`DEVICE:${device}`) ?? device, place },
      enabled: mode !== "off",
      timeout: { name: "The timeout", value: timeout, place },
      options: options.filter(({ name }) => name !== "remctl"),
      protocol: mode !== "telnet" ? "raw" : rfc2217 ? "rfc2217" : "telnet",
    });
  }

  #options({ text, place }: Word): Setting[] {
    const keyword = STRINGS.find((candidate) => this.#named.has(`${candidate}:${text}`));
    if (keyword) return [{ name: keyword.toLowerCase(), value: this.#named.get(`${keyword}:${text}`), place }];
    if (text === "disable-chardelay") return [];
    const option = setting({ text, place });
    const reference = REFERENCES.get(option.name);
    if (!reference) return text.includes(",") && !text.includes("=") ? split({ text, place }).map(setting) : [option];
    const value = this.#named.get(`${reference.table}:${option.value}`);
    if (value !== undefined) return [{ name: reference.option, value, place }];
    const cure = `Add a line ${reference.table}:name:… above this one.`;
    this.#builder.findings.add("notice", mistake(place, `${quote(text)} names nothing, and is ignored.`, cure));
    return [];
  }
}
