import { isIP } from "node:net";
import { homedir, hostname } from "node:os";
import { join, resolve } from "node:path";
import { isRoot } from "../../platform/host.ts";
import { isObject } from "../../util/json.ts";
import { parseRange } from "../../util/net/addresses.ts";
import { readRemoteUrl } from "../../util/net/remote-url.ts";
import { readUrl, unlessMistaken } from "../../util/net/url.ts";
import { Problem } from "../../util/problem.ts";
import { closest, withoutPasswords } from "../../util/text.ts";
import { type Fault, faultsOf, type Schema } from "../schema-check.ts";
import { coerce, propertyOf } from "./coerce.ts";
import { type Options, optionsSchema } from "./schema.ts";

export const SYSTEM_DATA_DIR = "/var/lib/farplug";
const MAX_MISTAKES_SHOWN = 10;

const FORMATS: Record<string, { test(text: string): boolean; expected: string }> = {
  "ip-address": { test: (text) => isIP(text) !== 0, expected: "an IP address, such as 192.0.2.10" },
  "ip-range": { test: (text) => !!parseRange(text), expected: "an IP address or a range, such as 192.0.2.0/24" },
};
const TYPES: Record<string, string> = {
  integer: "a whole number",
  number: "a number",
  boolean: "true or false",
  string: "text",
  array: "a list",
  object: "a set of `key: value` pairs",
};

/** Says where the value at `path` was written, such as `farplug.yaml:3`. */
export type Locate = (path: string[]) => string | undefined;

/** Checks options from any source, and fills in the defaults. The Problem has one line per mistake. */
export function checkOptions(raw: unknown, locate: Locate = () => undefined): Options {
  const options = coerce(optionsSchema, raw);
  const faults = faultsOf(optionsSchema, options, Infinity, FORMATS);
  if (faults.length > 0) throw mistakes(faults, locate);
  const { data_dir, node_name, ...rest } = options as Partial<Options>;
  return { ...rest, node_name: node_name ?? hostname(), data_dir: resolve(data_dir ?? defaultDataDir()) } as Options;
}

export function defaultDataDir(): string {
  if (isRoot()) return SYSTEM_DATA_DIR;
  return join(process.env.XDG_STATE_HOME || join(homedir(), ".local/state"), "farplug");
}

/** Every value that the schema marks as secret, and the passwords and keys in URLs. */
export function secretsIn(value: unknown, shape: Schema | undefined = optionsSchema): string[] {
  if (typeof value === "string") return shape.writeOnly ? [value] : secretsInUrl(value);
  return Object.entries(value ?? {}).flatMap(([key, item]) =>
    secretsIn(item, shape.items ?? propertyOf(shape, key) ?? {}),
  );
}

function secretsInUrl(text: string): string[] {
  if (!text.includes("://")) return [];
  const password = /^mqtts?:/.test(text) && unlessMistaken(() => readUrl(text, { hasLogin: true }))?.password;
  return [password || readRemoteUrl(text)?.key || []].flat();
}

/** The options as they may be shown to others. */
export function withoutSecrets(value: unknown, shape: Schema = optionsSchema): unknown {
  if (typeof value === "string") return shape.writeOnly ? "***" : withoutPasswords(value);
  if (Array.isArray(value)) return value.map((item) => withoutSecrets(item, shape.items ?? {}));
  if (!isObject(value)) return value;
  const keys = Object.keys(shape.properties ?? {}).filter((key) => key in value);
  return Object.fromEntries(keys.map((key) => [key, withoutSecrets(value[key], propertyOf(shape, key))]));
}

function mistakes(faults: Fault[], locate: Locate): Problem {
  const lines = new Map<string, string>();
  for (const fault of faults) {
    const path = fault.keyword === "additionalProperties" ? [...fault.path, String(fault.key)] : fault.path;
    const key = path.map((step, at) => (/^\d+$/.test(step) ? `[${step}]` : at ? `.${step}` : step)).join("");
    if (lines.has(key)) continue;
    if (lines.size === MAX_MISTAKES_SHOWN) break;
    const place = locate(path);
    lines.set(key, `${place ? `${place}: ` : ""}${key.slice(0, 80) || "the options"} ${explain(fault)}`);
  }
  return new Problem("bad-option", [...lines.values()].join("\n"), "");
}

function explain({ keyword, rule, schema: shape, value: data, key = "" }: Fault): string {
  // A URL may carry a password.
  const shown = !shape.writeOnly && typeof data !== "object" && !String(data).includes("@");
  const not = shown ? `, not ${JSON.stringify(withoutPasswords(String(data)).slice(0, 60))}.` : ".";
  switch (keyword) {
    case "additionalProperties":
      return `is not an option. ${suggestKey(key, Object.keys(shape.properties ?? {}))}`;
    case "dependencies":
    case "required":
      return `lacks "${key}". Add it.`;
    case "type":
      return `must be ${TYPES[String(shape.type)]}${not}${shape.type === "string" ? " If it begins with a bracket, put it in quotes." : ""}`;
    case "enum": {
      const likely = closest(String(data), shape.enum?.map(String) ?? []);
      return `${rule}${not}${likely ? ` Did you mean "${likely}"?` : ""}`;
    }
    case "minimum":
    case "maximum":
      return `must be ${keyword === "minimum" ? "at least" : "at most"} ${shape[keyword]}${not}`;
    case "format":
      return `must be ${FORMATS[String(shape.format)]?.expected}${not}`;
    case "pattern":
      return `does not have the right form${shown ? `: ${JSON.stringify(withoutPasswords(String(data)))}` : ""}. ${shape.description ?? ""}`.trim();
    default:
      return `${rule.replace("NOT", "not")}.`;
  }
}

function suggestKey(key: string, known: string[]): string {
  const word = key.toLowerCase();
  const likely = closest(word, known) ?? known.find((name) => word.length > 2 && name.includes(word));
  return likely ? `Did you mean "${likely}"?` : `The options here are: ${known.join(", ")}.`;
}
