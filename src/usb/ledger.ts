import type { JsonObject } from "../base/json.ts";
import { bootId } from "../linux/usb/host.ts";
import type { Section, Store } from "../state/store.ts";

/** What this node has done to the kernel since boot, so that after a crash it can tell its own from other people's. */
export class Ledger<T extends JsonObject> {
  readonly #section: Section<{ boot: string; entries: Record<string, T> }>;
  readonly #boot = bootId();

  constructor(store: Store, name: string) {
    this.#section = store.section(name, { boot: "", entries: {} });
  }

  entries(): Record<string, T> {
    const { boot, entries } = this.#section.get();
    return boot === this.#boot ? entries : {};
  }

  get(key: string): T | undefined {
    return this.entries()[key];
  }

  /** Sets an entry, or removes it. A full disk does not stop the device: the node's problem sensor reports that. */
  async set(key: string, entry: T | undefined): Promise<void> {
    const { [key]: old, ...others } = this.entries();
    if (!old && !entry) return;
    await this.#section
      .set({ boot: this.#boot, entries: entry ? { ...others, [key]: entry } : others })
      .catch(() => {});
  }
}
