import type { FarplugNode } from "../../../devices/node.ts";
import type { Connection } from "../../../devices/transport.ts";
import type { NodeId } from "../../../mesh/link.ts";
import { coalesced } from "../../../util/mutex.ts";
import { Problem } from "../../../util/problem.ts";
import { keepRunning } from "../../../util/retry.ts";
import { aborted } from "../../../util/wait.ts";
import type { Player } from "../emulate/twins.ts";
import { streamOptions } from "../protocol/conversation.ts";
import { LEASE_STREAM, NONE_FREE, type Want } from "./leases.ts";

export type Found = Connection & { owner: NodeId };
/** `only` is the one node to ask, and `first` the one to ask before the others. The lowest rank is served first. */
export type Search = { slot: string; want: Omit<Want, "seeker">; rank: number; only?: NodeId; first?: NodeId };

const RETRY_MS = 5000;
/** Between one device and the next, so that a stream that fails at once cannot spin. */
const BREATH_MS = 100;

/** Asks the nodes for the devices that slots wait for: one slot at a time, so that the first gets the first. */
export class SlotAllocator {
  readonly #node: FarplugNode;
  readonly #waiting = new Map<Search & Player, (found: Found) => void>();
  #retry: NodeJS.Timeout | undefined;

  constructor(node: FarplugNode) {
    this.#node = node;
    node.link.changed.on(() => void this.#askAll(), node.signal);
    // An owner says that something which was refused may be had now.
    node.methods.handle("input.available", () => void this.#askAll());
  }

  /** Plays one device after another, until the player's signal aborts. `next` says each time what to look for. */
  keepFilled({ signal, report }: Player, next: () => Search, play: (found: Found) => Promise<void>): Promise<void> {
    return keepRunning({ signal, firstMs: BREATH_MS, maxMs: BREATH_MS }, async (running) => {
      const search = { ...next(), signal: running, report };
      const finding = new Promise<Found>((resolve) => this.#waiting.set(search, resolve));
      void this.#askAll();
      const found = await Promise.race([finding, aborted(running)]);
      this.#waiting.delete(search);
      if (found) await play(found);
    });
  }

  readonly #askAll = coalesced(async () => {
    // Slots that start together are all waiting by then.
    await new Promise(setImmediate);
    clearTimeout(this.#retry);
    for (const search of [...this.#waiting.keys()].sort((a, b) => a.rank - b.rank)) await this.#ask(search);
  });

  async #ask(search: Search & Player): Promise<void> {
    const { link, id: self } = this.#node;
    const { slot, want, only, first, signal } = search;
    // A devices-only box could answer any tag with a keyboard, and is itself answered by nobody.
    const trusted = link.peers.self().role === "admin" ? link.peers.list().filter(({ role }) => role === "admin") : [];
    const all = only ? [only] : new Set([first ?? self, self, ...trusted.map(({ id }) => id)]);
    for (const owner of all) {
      if (signal.aborted || (owner !== self && link.state(owner).state !== "up")) continue;
      try {
        const options = { ...streamOptions(this.#node.options().input_max_delay), signal };
        const opened = await link.open(owner, LEASE_STREAM, { ...want, seeker: slot }, options);
        return this.#waiting.get(search)?.({ ...opened, owner });
      } catch (error) {
        const { code, text } = Problem.from(error);
        if (code === NONE_FREE || signal.aborted) continue;
        search.report({ state: "connecting", reason: text });
        clearTimeout(this.#retry);
        this.#retry = setTimeout(() => void this.#askAll(), RETRY_MS).unref();
      }
    }
  }
}
