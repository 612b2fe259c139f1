import { checkOptions, secretsIn } from "../core/config/check.ts";
import type { Options } from "../core/config/schema.ts";
import type { Stored } from "../core/state/schema.ts";
import type { Section, Store } from "../core/state/store.ts";
import { Channel } from "../util/channel.ts";
import { type Json, type JsonObject, sameJson } from "../util/json.ts";
import type { Log } from "../util/log.ts";
import { messageOf } from "../util/problem.ts";

export type OptionOverrides = Stored<"option_overrides">;

/** The options that differ from their defaults. */
export function chosenOptions(options: Options): JsonObject {
  const defaults: Record<string, unknown> = checkOptions({});
  const chosen = Object.entries(options).filter(([key, value]) => !sameJson(value, defaults[key]));
  return Object.fromEntries(chosen) as JsonObject;
}

/** What the box itself has chosen, given the options in force and the overrides that are part of them. */
export function ownOptions(inForce: Options, overrides: OptionOverrides): JsonObject {
  const overridden = Object.entries(overrides).map(([key, { over }]) => [key, over]);
  return { ...chosenOptions(inForce), ...Object.fromEntries(overridden) };
}

/**
 * The box's own options, under those that were set from afar: a new name, or what a replaced box had. As with a
 * device's switches the latest change wins, so editing an option on the box ends its override.
 */
export class OptionsInForce {
  /** An override was set or dropped. */
  readonly overridden = new Channel();
  readonly #stored: Section<"option_overrides">;
  readonly #log: Log;
  #own: Options;
  #inForce: Options;

  constructor(own: Options, store: Store, log: Log) {
    this.#stored = store.section("option_overrides");
    this.#log = log;
    this.#own = own;
    this.#inForce = own;
    this.adopt(own);
  }

  get(): Options {
    return this.#inForce;
  }

  own(): Options {
    return this.#own;
  }

  overrides(): JsonObject {
    return Object.fromEntries(Object.entries(this.#stored.get()).map(([key, { value }]) => [key, value]));
  }

  /** Takes the options as they were just read. */
  adopt(own: Options): void {
    this.#own = own;
    const chosen = chosenOptions(own);
    const all = Object.entries(this.#stored.get());
    const edited = all.filter(([key, { over }]) => !sameJson(over, chosen[key]));
    for (const [key] of edited) this.#log.info(`The option ${key} was edited on this box, and counts from now on.`);
    if (edited.length) this.#stored.keep(Object.fromEntries(all.filter((entry) => !edited.includes(entry))));
    this.#apply();
  }

  /** Undefined lets the box's own option count again. Throws if the result would not be valid. */
  async override(values: Record<string, Json | undefined>): Promise<void> {
    const chosen = chosenOptions(this.#own);
    const overrides = { ...this.#stored.get() };
    for (const [key, value] of Object.entries(values)) {
      if (value === undefined) delete overrides[key];
      else overrides[key] = { value, over: chosen[key] };
    }
    checkOptions({ ...this.#own, ...JSON.parse(JSON.stringify(values)) });
    await this.#stored.set(overrides);
    this.#apply();
    this.overridden.emit();
  }

  #apply(): void {
    const overrides = this.overrides();
    try {
      this.#inForce = Object.keys(overrides).length ? checkOptions({ ...this.#own, ...overrides }) : this.#own;
    } catch (error) {
      this.#inForce = this.#own;
      this.#log.warning(`Only this box's own options count, as the stored ones do not fit: ${messageOf(error)}`);
    }
    prepareLog(this.#log, this.#inForce);
  }
}

export function prepareLog(log: Log, options: Options): void {
  log.setLevel(options.log_level);
  for (const secret of secretsIn(options)) log.hide(secret);
}
