// Work that grows with the number of devices is done in slices, so that their data passes between two of them.

/** A count and not a time: a node with no more devices than this never pauses, however slow its machine. */
export const SLICE = 25;

/** Work that yields wherever it may be interrupted. */
export type Sliced<T = void> = Generator<void, T>;

export function* eachInSlices<T>(items: Iterable<T>, act: (item: T) => void): Sliced {
  let done = 0;
  for (const item of items) {
    if (done > 0 && done % SLICE === 0) yield;
    act(item);
    done++;
  }
}

export function atOnce<T>(work: Sliced<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Does the first slice now, and each further one in a later turn of the event loop. */
export async function inTurns<T>(work: Sliced<T>): Promise<T> {
  for (; ; await new Promise((resolve) => setImmediate(resolve))) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** For work that comes as many promises at once. It lets `perTurn` callers pass in a turn of the event loop, in order. */
export class Turnstile {
  readonly #perTurn: number;
  /** Those who have passed in this turn, and then those who wait. */
  readonly #line: (() => void)[] = [];

  constructor(perTurn: number) {
    this.#perTurn = perTurn;
  }

  pass(): Promise<void> {
    return new Promise((resolve) => {
      const place = this.#line.push(resolve);
      if (place <= this.#perTurn) resolve();
      if (place === 1) setImmediate(() => this.#turn());
    });
  }

  #turn(): void {
    this.#line.splice(0, this.#perTurn);
    for (const resolve of this.#line.slice(0, this.#perTurn)) resolve();
    if (this.#line.length > 0) setImmediate(() => this.#turn());
  }
}
