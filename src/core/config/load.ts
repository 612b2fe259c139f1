import { existsSync } from "node:fs";
import { isObject } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import { atOnce, type Sliced } from "../../util/slices.ts";
import { closest } from "../../util/text.ts";
import { checkOptions, type Locate } from "./check.ts";
import { propertyOf } from "./coerce.ts";
import { parseInSlices, parseOptions } from "./document.ts";
import { type Options, optionsSchema } from "./schema.ts";
import { readText } from "./text.ts";

export const SYSTEM_OPTIONS_FILE = "/etc/farplug/farplug.yaml";
const ADDON_DATA_DIR = "/data";
const PREFIX = "FARPLUG_";

/** Each source overrides the one before it: `defaults`, the file or `values`, the environment, `overrides`. */
export type OptionSources = {
  defaults?: Record<string, unknown>;
  /** Absent: the add-on's options, else /etc/farplug/farplug.yaml if it exists. */
  file?: string;
  /** In place of a file. */
  values?: Record<string, unknown>;
  env?: NodeJS.ProcessEnv;
  overrides?: Record<string, unknown>;
  warn?(message: string): void;
};

export function isAddon(env: NodeJS.ProcessEnv = process.env): boolean {
  return !!env.SUPERVISOR_TOKEN;
}

/** `doubts` are lines about values that were most likely not read as meant. A node runs in spite of them. */
export type LocatedOptions = { options: Options; locate: Locate; doubts: string[] };

export function loadOptions(sources: OptionSources = {}): Options {
  return atOnce(loadInSlices(sources));
}

export function* loadInSlices(sources: OptionSources): Sliced<Options> {
  const { options, doubts } = yield* locateInSlices(sources);
  for (const doubt of doubts) sources.warn?.(doubt);
  return options;
}

export function locateOptions(sources: OptionSources): LocatedOptions {
  return atOnce(locateInSlices(sources));
}

function* locateInSlices({ env = process.env, ...sources }: OptionSources): Sliced<LocatedOptions> {
  const usual = isAddon(env) ? `${ADDON_DATA_DIR}/options.json` : SYSTEM_OPTIONS_FILE;
  const file = sources.values ? undefined : (sources.file ?? (existsSync(usual) ? usual : undefined));
  const document = file === undefined ? undefined : yield* parseInSlices(readText(file), file);
  yield;
  const written = sources.values ?? document?.value ?? {};
  if (!isObject(written)) {
    const cure = 'Write one "key: value" on each line, with a space after the colon.';
    throw new Problem("bad-syntax", `${file}:${document?.lineOf([]) ?? 1}: this is not a set of options.`, cure);
  }
  const fromEnv = readEnvironment(env, sources.warn);
  const defaults = { ...(isAddon(env) && { data_dir: ADDON_DATA_DIR }), ...sources.defaults };

  const locate: Locate = (path) => {
    const [key = ""] = path;
    if (Object.hasOwn(sources.overrides ?? {}, key)) return undefined;
    if (Object.hasOwn(fromEnv, key)) return PREFIX + key.toUpperCase();
    return document && Object.hasOwn(written, key) ? `${file}:${document.lineOf(path)}` : undefined;
  };
  const options = checkOptions({ ...defaults, ...written, ...fromEnv, ...sources.overrides }, locate);
  yield;
  const doubts = (document?.swallowed ?? [])
    .filter((key) => propertyOf(optionsSchema, key)?.writeOnly && !Object.hasOwn(fromEnv, key))
    .map((key) => `${locate([key])}: ${key} begins with # or &, so YAML leaves it out. Put it in quotes.`);
  return { options, locate, doubts };
}

function readEnvironment(env: NodeJS.ProcessEnv, warn?: (message: string) => void): Record<string, unknown> {
  const values: Record<string, unknown> = {};
  for (const [name, text] of Object.entries(env)) {
    if (!name.startsWith(PREFIX) || !text) continue;
    const key = name.slice(PREFIX.length).toLowerCase();
    const shape = propertyOf(optionsSchema, key);
    if (shape?.type === "array" || shape?.type === "object") {
      values[key] = /^\s*[[{]/.test(text) ? parseOptions(text, name).value : text.split(",");
    } else if (shape) {
      values[key] = text;
    } else {
      const likely = closest(key, Object.keys(optionsSchema.properties));
      if (likely) {
        throw new Problem("bad-option", `${name} is not an option.`, `Did you mean ${PREFIX}${likely.toUpperCase()}?`);
      }
      // Not an error: container platforms set variables such as FARPLUG_PORT for a service of this name.
      warn?.(`${name} is not an option, and has no effect.`);
    }
  }
  return values;
}
