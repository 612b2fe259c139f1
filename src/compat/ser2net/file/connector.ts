import { PARITIES, type Rs485 } from "../../../platform/line-settings.ts";
import type { Reading } from "./defaults.ts";
import { FAR_CONNECTORS, readFar, withoutSecrets } from "./far.ts";
import { didYouMean, mistake, quote, unknownOption, type Word } from "./findings.ts";
import { isOn, settingsOf } from "./layers.ts";
import type { Connector } from "./plan.ts";
import { flag, layer, type Setting, setting, split, type Text, unquote, whole } from "./words.ts";

const EXAMPLE = "Write it like serialdev,/dev/ttyUSB0,115200n81,local.";

const USUAL = {
  ...({ baudRate: 9600, dataBits: 8, parity: "none", stopBits: 1 } as const),
  ...{ xonxoff: false, rtscts: false, local: false, hangUp: false, writeOnly: false, uucpLock: true },
};

type Rule = (setting: Setting, reading: Reading) => Partial<Connector>;

const ignored =
  (why: string): Rule =>
  ({ name, place }, { findings }) => {
    findings.ignored(place, name, why);
    return {};
  };

/** Checked, and then nothing to do: Farplug always behaves as it asks. */
const granted: Rule = (option) => {
  flag(option);
  return {};
};

const RULES = new Map<string, Rule>(
  Object.entries({
    speed: readSpeed,
    databits: (option) => ({ dataBits: whole(option, 5, 8) as Connector["dataBits"] }),
    stopbits: (option) => ({ stopBits: whole(option, 1, 2) as Connector["stopBits"] }),
    parity: ({ value = "", place }) => {
      const parity = PARITIES.find((name) => name === value.toLowerCase());
      if (!parity) throw mistake(place, `Unknown parity ${quote(value)}.`, `Write one of ${PARITIES.join(", ")}.`);
      return { parity };
    },
    xonxoff: (option) => ({ xonxoff: flag(option) }),
    rtscts: (option) => ({ rtscts: flag(option) }),
    local: (option, { findings }) => {
      if (!flag(option)) findings.ignored(option.place, "Turning local off", "A lost carrier never ends a connection.");
      return { local: flag(option) };
    },
    "hangup-when-done": (option) => ({ hangUp: flag(option) }),
    wronly: (option) => ({ writeOnly: flag(option) }),
    nouucplock: (option) => ({ uucpLock: !flag(option) }),
    uucplock: (option) => ({ uucpLock: flag(option) }),
    dtr: (option) => ({ dtr: flag(option) }),
    rts: (option) => ({ rts: flag(option) }),
    rs485: (option, reading) => ({ rs485: readRs485(option, reading) }),
    nobreak: granted,
    custspeed: granted,
    flock: (option, reading) => (flag(option) ? {} : ignored("An open port is always locked.")(option, reading)),
    readbuf: ignored("You can remove it."),
    "drain-time": ignored("You can remove it."),
    "char-drain-wait": ignored("You can remove it."),
  } satisfies Record<string, Rule>),
);

export const SERIAL_OPTIONS = [...RULES.keys()];

/** Words that carry their own value. */
const SHORTHANDS = new Map<string, [name: string, value: string]>([
  ...PARITIES.map((parity): [string, [string, string]] => [parity, ["parity", parity]]),
  ...["5", "6", "7", "8"].map((bits): [string, [string, string]] => [`${bits}databits`, ["databits", bits]]),
  ["1stopbit", ["stopbits", "1"]],
  ["2stopbits", ["stopbits", "2"]],
]);

export const SERIAL_WORDS = [...SERIAL_OPTIONS, ...SHORTHANDS.keys()];

/** `option` under the name of its rule, if it is a serial option at all. */
export function serialSetting(option: Setting): Setting | undefined {
  const shorthand = SHORTHANDS.get(option.name);
  if (shorthand) return { name: shorthand[0], value: shorthand[1], place: option.place };
  if (/^\d/.test(option.name)) return { name: "speed", value: option.name, place: option.place };
  return RULES.has(option.name) ? option : undefined;
}

/** Reads `serialdev,/dev/ttyUSB0,9600n81,local`. `extra` holds the serial words found among a port's options. */
export function readConnector(source: Text, extra: Setting[], reading: Reading): Connector {
  const words = split(source);
  const keepOpen = words[0] && layer(words[0]).name === "keepopen" ? layer(words.shift() as Word).settings : undefined;
  const discards = keepOpen && isOn(settingsOf("keepopen", keepOpen, reading), "discard-badwrites");
  const common = {
    ...USUAL,
    text: withoutSecrets(source.text),
    whileAway: keepOpen && (discards ? "discard" : "hold"),
  } as const;
  const far = readFar(source, words, reading);
  if (far) return { ...common, path: common.text.replace(/^keepopen(\(.*?\))?[\s,]*/i, ""), far, uucpLock: false };

  const settings: Setting[] = [];
  let word = words.shift();
  for (; word && !unquote(word.text).startsWith("/"); word = words.shift()) {
    const { name, settings: own } = layer(word);
    if (name !== "serialdev" && name !== "sdev") {
      const cure = didYouMean(name, ["serialdev", "keepopen", ...FAR_CONNECTORS], EXAMPLE);
      throw mistake(word.place, `${quote(word.text)} is neither a connector nor a device's full path.`, cure);
    }
    settings.push(...own);
  }
  if (!word) throw mistake(source.place, "The connector names no device.", EXAMPLE);
  const path = unquote(word.text);
  if (/\p{Cc}/u.test(path) || path.length > 1024) throw mistake(word.place, `${quote(path)} is not a path.`, EXAMPLE);
  const connector: Connector = { ...common, path };
  const defaults = reading.defaults.for("serialdev", SERIAL_OPTIONS);
  for (const option of [...defaults, ...settings, ...words.map(setting), ...extra]) {
    const known = serialSetting(option);
    if (known) Object.assign(connector, RULES.get(known.name)?.(known, reading));
    else throw unknownOption(option, "serial option", SERIAL_WORDS);
  }
  if (connector.xonxoff && connector.rtscts) {
    reading.findings.ignored(source.place, "xonxoff together with rtscts", "The port uses rtscts alone.");
  }
  return connector;
}

/** `connector` after the admin port's `setportconfig`. Throws at the first word that is not a serial option. */
export function reconfigured(connector: Connector, words: Word[], reading: Reading): Connector {
  return words.reduce((changed, word) => {
    const known = serialSetting(setting(word));
    if (!known) throw mistake(word.place, `Unknown serial option ${quote(word.text)}.`, EXAMPLE);
    return Object.assign(changed, RULES.get(known.name)?.(known, reading));
  }, structuredClone(connector));
}

function readSpeed({ value = "", place }: Setting): Partial<Connector> {
  const [, baud, letter, bits, stop] = /^(\d{1,8})(?:([neoms])(?:([5-8])([12])?)?)?$/.exec(value.toLowerCase()) ?? [];
  if (!Number(baud)) {
    const [, rate, data, parity, stops] = /^(\d+?)[-/]?([5-8])([neoms])([12])$/i.exec(value) ?? [];
    const likely = rate && `${rate}${parity}${data}${stops}`;
    const cure = didYouMean(value, likely ? [] : SHORTHANDS.keys(), `Write it like ${likely ?? "115200n81"}.`);
    throw mistake(place, `${quote(value)} is not a speed followed by parity, data bits and stop bits.`, cure);
  }
  return {
    baudRate: Number(baud),
    ...(letter && { parity: PARITIES.find((name) => name.startsWith(letter)) }),
    ...(bits && { dataBits: Number(bits) as Connector["dataBits"] }),
    ...(stop && { stopBits: Number(stop) as Connector["stopBits"] }),
  };
}

function readRs485({ value = "", place }: Setting, { findings }: Reading): Rs485 | undefined {
  if (value === "off" || value === "") return undefined;
  const [before, after, ...flags] = value.toLowerCase().split(":");
  const known = ["rts_on_send", "rts_after_send", "rx_during_tx", "terminate_bus"];
  const unknown = flags.find((name) => !known.includes(name) && name !== "0" && name !== "1");
  if (unknown !== undefined) {
    throw mistake(place, `Unknown rs485 flag ${quote(unknown)}.`, didYouMean(unknown, known, "Remove it."));
  }
  if (flags.includes("terminate_bus")) findings.ignored(place, "terminate_bus", "Terminate the bus in hardware.");
  // The legacy RS485CONF has two digits in place of names: RTS while sending, and receiving while sending.
  return {
    delayBeforeMs: whole({ name: "The rs485 delay before sending", value: before, place }, 0, 1000),
    delayAfterMs: whole({ name: "The rs485 delay after sending", value: after, place }, 0, 1000),
    rtsOnSend: flags.includes("rts_on_send") || !(flags.includes("rts_after_send") || flags[0] === "0"),
    receiveWhileSending: flags.includes("rx_during_tx") || flags[1] === "1",
  };
}
