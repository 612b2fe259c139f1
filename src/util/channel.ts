import { eachInSlices, inTurns } from "./slices.ts";

/** The listening side of a Channel. */
export interface Events<T = void> {
  /** Calls `listener` for each event until `signal` aborts. */
  on(listener: (event: T) => void, signal?: AbortSignal): void;
}

type Entry<T> = { call: (event: T) => void };

/** One kind of event, typed. */
export class Channel<T = void> implements Events<T> {
  readonly #listeners = new Set<Entry<T>>();
  readonly #failed: (error: unknown) => void;

  /** A listener that throws stops neither the sender nor the others. A running node logs an unhandled rejection. */
  constructor(failed: (error: unknown) => void = (error) => void Promise.reject(error)) {
    this.#failed = failed;
  }

  on(listener: (event: T) => void, signal?: AbortSignal): void {
    if (signal?.aborted) return;
    const entry = { call: listener };
    this.#listeners.add(entry);
    signal?.addEventListener("abort", () => this.#listeners.delete(entry), { once: true });
  }

  get isHeard(): boolean {
    return this.#listeners.size > 0;
  }

  emit(event: T): void {
    for (const entry of [...this.#listeners]) this.#tell(entry, event);
  }

  /** For an event that every port waits for: a few listeners hear of it now, and the others in later turns. */
  emitInTurns(event: T): void {
    const tell = (entry: Entry<T>): unknown => this.#listeners.has(entry) && this.#tell(entry, event);
    void inTurns(eachInSlices([...this.#listeners], tell));
  }

  #tell(entry: Entry<T>, event: T): void {
    try {
      entry.call(event);
    } catch (error) {
      this.#failed(error);
    }
  }
}
