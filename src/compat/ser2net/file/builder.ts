import { join } from "node:path";
import type { Problem } from "../../../util/problem.ts";
import { closest } from "../../../util/text.ts";
import { asksForLogin } from "./accepter.ts";
import { GUARDS, PORT_OPTIONS, readBehaviour } from "./behaviour.ts";
import { readConnector, SERIAL_OPTIONS, SERIAL_WORDS, serialSetting } from "./connector.ts";
import { Defaults, type Reading } from "./defaults.ts";
import type { Word } from "./findings.ts";
import {
  didYouMean,
  Findings,
  mistake,
  type Place,
  pastLimit,
  quote,
  unknownOption,
  unprotected,
  where,
} from "./findings.ts";
import { LAYER_OPTIONS } from "./layers.ts";
import { LOGIN_OPTIONS, readGuardedAccepter } from "./login.ts";
import type { Accepter, Connection, Plan, Protocol, Rotator } from "./plan.ts";
import { type Setting, type Text, whole } from "./words.ts";

const MAX_PORTS = 1024;
const DEFAULT_NAMES = [...PORT_OPTIONS, ...LOGIN_OPTIONS, ...SERIAL_OPTIONS, ...Object.values(LAYER_OPTIONS).flat()];
const CLASSES = ["", "ser2net", "serialdev", ...Object.keys(LAYER_OPTIONS)];

/** A connection as either syntax gives it. */
export type Entry = {
  name: Word;
  accepter: Text;
  connector: Text;
  enabled: boolean;
  timeout?: Setting;
  options: Setting[];
  /** The legacy form names the protocol apart from the accepter. */
  protocol?: Protocol;
};

/** What the command line says, or ser2net's own defaults. */
export type FlagDefaults = { keyFolder: string; authFolder: string; adminAuthFolder: string; signature?: string };

/** Collects a file's entries, in their order, into a plan. */
export class PlanBuilder {
  readonly findings = new Findings();
  readonly #defaults = new Defaults();
  readonly #names = new Map<string, Place>();
  readonly #connections: Connection[] = [];
  readonly #refused: Plan["refused"] = [];
  readonly #rotators: { name: string; accepter: Accepter; members: Word[] }[] = [];
  #admin: { accepter: Accepter; place: Place } | undefined;
  /** A default that was meant to guard the ports after it, and could not be read. */
  #brokenGuard: Problem | undefined;

  constructor({ keyFolder, signature, authFolder, adminAuthFolder }: FlagDefaults) {
    const place = { file: "the command line", line: 1 };
    this.#defaults.set({ name: "key", value: join(keyFolder, "ser2net.key"), place }, "ssl");
    this.#defaults.set({ name: "cert", value: join(keyFolder, "ser2net.crt"), place }, "ssl");
    this.#defaults.set({ name: "authdir", value: authFolder, place });
    this.#defaults.set({ name: "authdir-admin", value: adminAuthFolder, place });
    if (signature !== undefined) this.#defaults.set({ name: "signature", value: signature, place });
  }

  setDefault(setting: Setting, className = ""): void {
    const kind = className === "default" ? "" : className.toLowerCase();
    const guard = closest(setting.name, GUARDS);
    if (guard && (guard !== setting.name || !CLASSES.includes(kind))) {
      const message = `The default ${quote(setting.name)} is not understood, so the ports after it are not opened.`;
      this.#brokenGuard = mistake(setting.place, message, `Write "${guard}", with no class.`);
      throw this.#brokenGuard;
    }
    if (!CLASSES.includes(kind)) {
      const cure = didYouMean(kind, CLASSES.slice(1), "Farplug has no such layer.");
      this.findings.ignored(setting.place, `A default for the class ${quote(kind)}`, cure);
    } else if (!DEFAULT_NAMES.includes(setting.name)) {
      this.findings.unknown({ text: setting.name, place: setting.place }, "option", DEFAULT_NAMES);
    } else this.#defaults.set(setting, kind);
  }

  /** Keeps the ports that follow closed, because something that may have guarded them could not be read. */
  distrust(problem: Problem): void {
    this.#brokenGuard ??= problem;
  }

  deleteDefault(name: string, className: string): void {
    this.#defaults.delete(name, className.toLowerCase());
  }

  addConnection(entry: Entry): void {
    this.#takeName(entry.name);
    const reading = this.#reading();
    const accepter = readGuardedAccepter(entry.accepter, entry.options, reading);
    if (entry.protocol && entry.protocol !== "raw") accepter.protocol = entry.protocol;
    const serial = entry.options.filter(serialSetting);
    const connection: Connection = {
      name: entry.name.text,
      enabled: entry.enabled,
      timeout: entry.timeout ? whole(entry.timeout, 0, 2_000_000) : 0,
      accepter,
      connector: readConnector(entry.connector, serial, reading),
      ...readBehaviour(
        entry.options.filter((option) => !serial.includes(option) && !LOGIN_OPTIONS.includes(option.name)),
        reading,
        SERIAL_WORDS,
      ),
    };
    const callsPlainly = !accepter.tls && accepter.handed.length === 0 && /tcp|udp/.test(accepter.transport.kind);
    if (connection.callBacks.length > 0 && !callsPlainly) {
      this.findings.ignored(
        entry.accepter.place,
        "connback over anything but tcp, udp and telnet",
        "Let the client connect.",
      );
      connection.callBacks = [];
    }
    const reason = this.#refusal(reading);
    if (reason) {
      this.#refused.push({ connection, reason: reason.message });
      return;
    }
    if (connection.banner && accepter.protocol === "raw") {
      const place = entry.options.find(({ name }) => name === "banner")?.place ?? entry.name.place;
      const message = `The raw port ${quote(connection.name)} sends a banner, which a program takes for device data.`;
      this.findings.add("notice", mistake(place, message, "Remove the banner, unless people type at this port."));
    }
    if (connection.enabled) this.#checkPortIsFree(connection, entry.accepter.place);
    this.#connections.push(connection);
  }

  addRotator(name: Word, source: Text, members: Word[], options: Setting[]): void {
    this.#takeName(name);
    const accepter = this.#plainAccepter(source, options);
    if (accepter) this.#rotators.push({ name: name.text, accepter, members });
  }

  /** The first one stands, as in ser2net, where -p comes before the file. */
  setAdmin(source: Text, options: Setting[]): void {
    if (this.#admin) {
      this.findings.ignored(source.place, "A second admin port", `The first is at ${where(this.#admin.place)}.`);
      return;
    }
    const accepter = this.#plainAccepter(source, options, true);
    if (accepter) this.#admin = { accepter, place: source.place };
  }

  finish(format: Plan["format"]): Plan {
    const names = this.#connections.map(({ name }) => name);
    const rotators = this.#rotators.map(({ name, accepter, members }): Rotator => {
      for (const member of members) if (!this.#names.has(member.text)) this.findings.unknown(member, "port", names);
      return {
        name,
        accepter,
        connections: members.filter((member) => this.#mayRotate(member, accepter)).map(({ text }) => text),
      };
    });
    const findings = this.findings.list();
    const admin = this.#admin?.accepter;
    return { format, connections: this.#connections, refused: this.#refused, rotators, admin, findings };
  }

  /** A rotator must be no way round the login of one of its ports. */
  #mayRotate({ text, place }: Word, rotator: Accepter): boolean {
    const member = this.#connections.find(({ name }) => name === text);
    if (!member || !asksForLogin(member.accepter) || asksForLogin(rotator)) return !!member;
    const message = `${quote(text)} asks for a login and its rotator does not, so it is left out of the rotation.`;
    this.findings.add("notice", mistake(place, message, "Give the rotator the same layers."));
    return false;
  }

  #reading(): Reading {
    return { defaults: this.#defaults, findings: this.findings, refusals: [] };
  }

  #refusal({ refusals }: Reading): Problem | undefined {
    for (const problem of refusals) this.findings.add("refusal", problem);
    return refusals[0] ?? this.#brokenGuard;
  }

  /** The accepter of a rotator or the admin port, whose only options are those of a login. */
  #plainAccepter(source: Text, options: Setting[], isAdmin = false): Accepter | undefined {
    const reading = this.#reading();
    const accepter = readGuardedAccepter(source, options, reading, isAdmin);
    for (const option of options.filter(({ name }) => !LOGIN_OPTIONS.includes(name))) {
      const { name, place } = option;
      if (name === "remaddr") reading.refusals.push(unprotected(place, name));
      else if (PORT_OPTIONS.includes(name)) this.findings.ignored(place, `Here, ${name}`, "You can remove it.");
      else throw unknownOption(option, "option", [...PORT_OPTIONS, ...LOGIN_OPTIONS]);
    }
    return this.#refusal(reading) ? undefined : accepter;
  }

  #takeName({ text, place }: Word): void {
    const first = this.#names.get(text);
    if (first) throw mistake(place, `The name ${quote(text)} is taken, at ${where(first)}.`, "Give each port its own.");
    if (!/^\P{Cc}{1,128}$/u.test(text)) throw mistake(place, `${quote(text)} cannot be a name.`, "Use a short word.");
    if (this.#names.size >= MAX_PORTS) throw pastLimit(place, `There are more than ${MAX_PORTS} ports.`);
    this.#names.set(text, place);
  }

  #checkPortIsFree({ accepter }: Connection, place: Place): void {
    const [mine] = accepter.addresses;
    if (!mine?.port) return;
    const other = this.#connections.find(({ enabled, accepter: { addresses, transport } }) => {
      const [theirs] = addresses;
      const apart = (key: "host" | "family") => mine[key] && theirs?.[key] && mine[key] !== theirs[key];
      return (
        enabled &&
        transport.kind === accepter.transport.kind &&
        theirs?.port === mine.port &&
        !apart("host") &&
        !apart("family")
      );
    });
    if (other) throw mistake(place, `Port ${mine.port} is taken by ${quote(other.name)}.`, "Choose another port.");
  }
}
