import { type Scalar, sameJson } from "../base/json.ts";
import type { Section, Store } from "../state/store.ts";
import type { Control, Wish } from "./control.ts";
import type { DeviceId } from "./device.ts";

type Switch = Extract<Control, { kind: "switch" }>;

/** `configured` is what the options last asked for, so that an edit can be told from an option left as it was. */
type Entry = { wish: Wish; configured?: Wish };

/** The switches that take the device, or those of them with this role. */
export function takers(controls: readonly Control[], role?: Switch["role"]): Switch[] {
  return controls.filter((control): control is Switch => {
    return control.kind === "switch" && !!control.role && (!role || control.role === role);
  });
}

/** `wish` with `values` set in order. USB/IP takes a device from its drivers, so it and the other ways exclude each other. */
export function amend(wish: Wish, values: Wish, controls: readonly Control[]): Wish {
  const next: Record<string, Scalar | undefined> = { ...wish };
  const switches = takers(controls);
  for (const [key, value] of Object.entries(values)) {
    if (value === undefined) delete next[key];
    else next[key] = value;
    const turnedOn = value === true && switches.find((control) => control.key === key);
    for (const other of turnedOn ? switches : []) {
      if (next[other.key] && (other.way === "usb") !== (turnedOn && turnedOn.way === "usb")) next[other.key] = false;
    }
  }
  // The latest change wins: whoever else moves or detaches a claimed device ends the claim.
  const moved = next.target !== wish.target || takers(controls, "attach").some(({ key }) => !next[key] !== !wish[key]);
  if (moved && values.claim === undefined) {
    delete next.claim;
    delete next.target_before_claim;
  }
  return next;
}

/** What is new in the options: the values that were edited or added, and undefined for those removed. */
export function edits(before: Wish, now: Wish): Wish {
  const keys = new Set([...Object.keys(before), ...Object.keys(now)]);
  return Object.fromEntries([...keys].filter((key) => before[key] !== now[key]).map((key) => [key, now[key]]));
}

/** The stored wishes. The latest change wins, whether it was a command or an edit of the options. */
export class Wishes {
  readonly #stored: Section<Record<DeviceId, Entry>>;
  readonly #entries: Map<DeviceId, Entry>;

  constructor(store: Store) {
    this.#stored = store.section<Record<DeviceId, Entry>>("wishes", {});
    this.#entries = new Map(Object.entries(this.#stored.get()));
  }

  get(id: DeviceId): Wish {
    return this.#entries.get(id)?.wish ?? {};
  }

  ids(): DeviceId[] {
    return [...this.#entries.keys()];
  }

  /** A user's wish: it is on disk when this resolves, and undone when this rejects. */
  async commit(id: DeviceId, wish: Wish): Promise<void> {
    const before = this.get(id);
    this.#entries.set(id, { ...this.#entries.get(id), wish });
    try {
      await this.#stored.set(Object.fromEntries(this.#entries));
    } catch (error) {
      this.note(id, before);
      throw error;
    }
  }

  /** A change that follows from others, and so would be made again if it were lost. */
  note(id: DeviceId, wish: Wish, configured: Wish | undefined = this.#entries.get(id)?.configured): void {
    if (sameJson(this.#entries.get(id), { wish, configured })) return;
    this.#entries.set(id, { wish, configured });
    this.#save();
  }

  /** Takes in what the options now ask for. */
  configure(id: DeviceId, configured: Wish, controls: readonly Control[]): void {
    const changes = edits(this.#entries.get(id)?.configured ?? {}, configured);
    if (Object.keys(changes).length) this.note(id, amend(this.get(id), changes, controls), configured);
  }

  forget(id: DeviceId): void {
    if (this.#entries.delete(id)) this.#save();
  }

  #save(): void {
    this.#stored.keep(Object.fromEntries(this.#entries));
  }
}
