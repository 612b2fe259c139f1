import type { Stored } from "../../core/state/schema.ts";
import type { Section, Store } from "../../core/state/store.ts";
import type { NodeId } from "../../mesh/link.ts";
import { sameJson } from "../../util/json.ts";
import { apply, difference } from "../../util/patch.ts";
import { eachInSlices, type Sliced } from "../../util/slices.ts";
import type { DeviceId } from "../device.ts";
import type { Rule } from "../transport.ts";
import type { Keys, Values } from "./keys.ts";
import {
  afterCommand,
  afterOptions,
  type DesiredState,
  desired,
  type Inputs,
  NO_INPUTS,
  type Overrides,
  withEveryRule,
} from "./state.ts";

type StoredState = Stored<"wishes">[string];
type Entry = { inputs: Inputs; state: DesiredState; stored: StoredState };

/** Each device's desired state, with the rules and overrides that it comes from. */
export class DesiredStates {
  readonly #store: Store;
  readonly #section: Section<"wishes">;
  readonly #keys: Keys;
  readonly #entries = new Map<DeviceId, Entry>();
  readonly #saving = new Map<DeviceId, StoredState>();
  /** The section's value. It is edited in place, as a copy for each change would cost time for every device. */
  readonly #stored: Stored<"wishes"> = {};

  constructor(store: Store, keys: Keys) {
    this.#store = store;
    this.#section = store.section("wishes");
    this.#keys = keys;
  }

  /** Call once `keys` knows every transport. */
  load(): void {
    for (const [id, stored] of Object.entries(this.#section.get())) this.#put(id, this.#read(stored));
    for (const [id, { stored }] of this.#entries) this.#stored[id] = stored;
  }

  ids(): DeviceId[] {
    return [...this.#entries.keys()];
  }

  get(id: DeviceId): DesiredState {
    return this.#entries.get(id)?.state ?? {};
  }

  inputs(id: DeviceId): Inputs {
    return this.#entries.get(id)?.inputs ?? NO_INPUTS;
  }

  /** What they would be after a command. */
  changed(id: DeviceId, change: Overrides): Inputs {
    return afterCommand(this.inputs(id), change, this.#keys);
  }

  /** Takes in all the rules that the options have now. */
  *follow(rules: readonly Rule[]): Sliced {
    const sources = new Set(rules.map(({ source }) => source));
    const fitting = new Map<DeviceId, Inputs["applied"]>();
    yield* eachInSlices(rules, ({ source, states }) => {
      for (const [id, state] of states) {
        const others = fitting.get(id);
        fitting.set(id, { ...others, [source]: apply<DesiredState>(others?.[source] ?? {}, state) });
      }
    });
    yield* eachInSlices(new Set([...this.ids(), ...fitting.keys()]), (id) => {
      this.note(id, afterOptions(this.inputs(id), fitting.get(id) ?? {}, sources, this.#keys));
    });
  }

  /** What was attached to a node that is gone for good comes home, whether or not it is listed now. */
  dropTarget(node: NodeId): void {
    for (const id of this.ids().filter((id) => this.get(id).target === node)) {
      this.note(id, this.changed(id, { ...this.#keys.detached(withEveryRule(this.inputs(id))), target: null }));
    }
  }

  /** A user's change. It shows, and has its effect, only once it is on disk. */
  async commit(id: DeviceId, change: Overrides): Promise<void> {
    this.#saving.set(id, this.#write(this.changed(id, change)));
    this.#keep(id);
    try {
      await this.#store.flush();
      // Afresh, as the rules may have changed meanwhile.
      this.#put(id, this.changed(id, change));
    } finally {
      this.#saving.delete(id);
      this.#keep(id);
    }
  }

  /** A change that follows from others, and so would be made again if it were lost. */
  note(id: DeviceId, inputs: Inputs): void {
    if (sameJson(this.inputs(id), inputs)) return;
    this.#put(id, inputs);
    this.#keep(id);
  }

  #put(id: DeviceId, inputs: Inputs): void {
    if (sameJson(inputs, NO_INPUTS)) this.#entries.delete(id);
    else this.#entries.set(id, { inputs, state: desired(inputs), stored: this.#write(inputs) });
  }

  #write(inputs: Inputs): StoredState {
    const encode = (state: Overrides): Values => this.#keys.encode(state);
    const [wish, configured, overrides] = [encode(desired(inputs)), encode(inputs.rules), encode(inputs.overrides)];
    return { wish, configured, overrides, applied: mapValues(inputs.applied, encode) };
  }

  /** `wish` has the last word, since a release that knows no overrides may have written it. */
  #read({ wish, configured = {}, overrides = {}, applied = { "": configured } }: StoredState): Inputs {
    const decode = (values: Values): DesiredState => apply<DesiredState>(this.#keys.decode(values));
    const agreeing = Object.entries(overrides).filter(([key, value]) => value === (wish[key] ?? null));
    const all = { ...Object.fromEntries(agreeing), ...difference(configured, wish) } as Values;
    return { rules: decode(configured), overrides: this.#keys.decode(all), applied: mapValues(applied, decode) };
  }

  #keep(id: DeviceId): void {
    const stored = this.#saving.get(id) ?? this.#entries.get(id)?.stored;
    if (sameJson(stored, this.#stored[id])) return;
    if (stored) this.#stored[id] = stored;
    else delete this.#stored[id];
    this.#section.keep(this.#stored);
  }
}

function mapValues<T, U>(record: Record<string, T>, map: (value: T) => U): Record<string, U> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));
}
