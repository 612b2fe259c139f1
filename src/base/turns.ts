/** Runs steps one at a time, in the order given. One that fails holds up no other. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<T>(step: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(step);
    this.#last = result.catch(() => {});
    return result;
  }
}

/** Like `Turns`, with a line for each key. A key costs no memory once its line is empty. */
export class TurnsByKey {
  readonly #lasts = new Map<string, Promise<unknown>>();

  take<T>(key: string, step: () => T | Promise<T>): Promise<T> {
    const result = (this.#lasts.get(key) ?? Promise.resolve()).then(step);
    const leave = (): unknown => this.#lasts.get(key) === last && this.#lasts.delete(key);
    const last = result.then(leave, leave);
    this.#lasts.set(key, last);
    return result;
  }

  /** Resolves when the steps given so far have ended. */
  async drained(): Promise<void> {
    await Promise.all(this.#lasts.values());
  }
}
