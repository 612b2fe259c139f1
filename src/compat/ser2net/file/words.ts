import { mistake, type Place, quote, type Word } from "./findings.ts";

/** A value that may run over several lines of the file. */
export type Text = Word & {
  /** Where a piece of it stands. */
  locate?(piece: string): Place;
};

/** `name`, `name=value` or `-name`. The name is in lower case, with `-` for `_`. */
export type Setting = { name: string; value: string | undefined; place: Place };

/** Splits at commas and spaces, except inside quotes and brackets. Pieces keep their quotes and escapes. */
export function split(source: Text, separators = /[\s,]/): Word[] {
  const pieces: string[] = [];
  let [start, depth, open] = [0, 0, ""];
  const { text } = source;
  for (let at = 0; at < text.length; at++) {
    const character = text.charAt(at);
    if (character === "\\") at++;
    else if (open) open = character === open ? "" : open;
    else if (character === '"' || character === "'") open = character;
    else if (character === "(") depth++;
    else if (character === ")" && --depth < 0) break;
    else if (depth === 0 && separators.test(character)) {
      pieces.push(text.slice(start, at));
      start = at + 1;
    }
  }
  if (open || depth !== 0) {
    const cure = open ? `Add the closing ${open}.` : "Give each ( its ).";
    throw mistake(source.place, `${quote(text)} has an unmatched ${open ? "quote" : "bracket"}.`, cure);
  }
  const words = [...pieces, text.slice(start)].filter(Boolean);
  if (words.length > 256) throw mistake(source.place, "This value has more than 256 parts.", "Shorten it.");
  return words.map((piece) => ({ text: piece, place: source.locate?.(piece) ?? source.place }));
}

export function unquote(text: string): string {
  let open = "";
  return text.replace(/\\(.)|["']/gs, (match, escaped: string | undefined) => {
    if (escaped !== undefined) return escaped;
    if (open && open !== match) return match;
    open = open ? "" : match;
    return "";
  });
}

export function settingName(text: string): string {
  return text.trim().toLowerCase().replaceAll("_", "-");
}

export function setting({ text, place }: Word): Setting {
  const equals = text.indexOf("=");
  if (equals > 0) return { name: settingName(text.slice(0, equals)), value: unquote(text.slice(equals + 1)), place };
  if (/^-[a-z]/i.test(text)) return { name: settingName(text.slice(1)), value: "false", place };
  return { name: settingName(text), value: undefined, place };
}

/** One level of a gensio stack, such as `telnet(rfc2217)`. */
export function layer(word: Word): { name: string; settings: Setting[] } {
  const [, name = word.text, inside = ""] = /^([^(]*)\((.*)\)$/s.exec(word.text) ?? [];
  return { name: name.toLowerCase(), settings: split({ text: inside, place: word.place }).map(setting) };
}

export function flag({ name, value = "true", place }: Setting): boolean {
  if (/^(true|on|yes|1)$/i.test(value.trim())) return true;
  if (/^(false|off|no|0)$/i.test(value.trim())) return false;
  throw mistake(place, `${name} cannot be ${quote(value)}.`, "Write true or false.");
}

export function whole({ name, value = "", place }: Setting, min: number, max: number): number {
  const number = /^(\d+|0x[0-9a-f]+)$/i.test(value.trim()) ? Number(value) : Number.NaN;
  if (number >= min && number <= max) return number;
  throw mistake(place, `${name} cannot be ${quote(value)}.`, `Write a whole number from ${min} to ${max}.`);
}
