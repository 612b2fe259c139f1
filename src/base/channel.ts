/** The listening side of a Channel. */
export interface Events<T = void> {
  /** Calls `listener` for each event until `signal` aborts. */
  on(listener: (event: T) => void, signal?: AbortSignal): void;
}

/** One kind of event, typed. */
export class Channel<T = void> implements Events<T> {
  readonly #listeners = new Set<{ call: (event: T) => void }>();

  on(listener: (event: T) => void, signal?: AbortSignal): void {
    if (signal?.aborted) return;
    const entry = { call: listener };
    this.#listeners.add(entry);
    signal?.addEventListener("abort", () => this.#listeners.delete(entry), { once: true });
  }

  emit(event: T): void {
    for (const entry of [...this.#listeners]) entry.call(event);
  }
}
