import { Channel } from "../base/channel.ts";
import type { Json } from "../base/json.ts";
import { Problem } from "../base/problem.ts";
import { mergedTurns } from "../base/turns.ts";

/** One named part of the stored state. */
export interface Section<T> {
  get(): T;
  /**
   * Takes effect at once, and resolves when it is on disk. If the write fails it rejects with a Problem, the value
   * stays in memory, and the store keeps trying.
   */
  set(value: T): Promise<void>;
  /** As `set`, for a caller that has nothing to do about a failure: the node's problem sensor reports it. */
  keep(value: T): void;
}

export type Sections = Record<string, Json>;

const RETRY_MS = 10_000;

/** The node's stored state. Writes are merged, and skipped when nothing has changed. */
export class Store {
  /** A write failed, or (undefined) one succeeded. */
  readonly outcome = new Channel<Problem | undefined>();
  readonly #sections: Sections;
  readonly #save: (sections: Sections) => Promise<void>;
  readonly #writeInTurn = mergedTurns(() => this.#write());
  #saved: string;
  #closed = false;
  #retry: NodeJS.Timeout | undefined;

  /** Sections that nobody asks for are kept as they are. With no arguments it lives in memory only. */
  constructor(sections: Sections = {}, save: (sections: Sections) => Promise<void> = async () => {}) {
    this.#sections = sections;
    this.#save = save;
    this.#saved = JSON.stringify(sections);
  }

  section<T extends Json>(name: string, initial: T): Section<T> {
    const set = (value: T): Promise<void> => {
      this.#sections[name] = value;
      return this.flush();
    };
    return {
      get: () => (this.#sections[name] as T | undefined) ?? initial,
      set,
      keep: (value) => void set(value).catch(() => {}),
    };
  }

  flush(): Promise<void> {
    return this.#writeInTurn();
  }

  /** A last try to write; none follows it. */
  async close(): Promise<void> {
    await this.flush().catch(() => {});
    this.#closed = true;
  }

  async #write(): Promise<void> {
    clearTimeout(this.#retry);
    if (this.#closed) return;
    const text = JSON.stringify(this.#sections);
    try {
      if (text !== this.#saved) await this.#save(JSON.parse(text));
    } catch (error) {
      this.#retry = setTimeout(() => void this.flush(), RETRY_MS).unref();
      this.outcome.emit(Problem.from(error));
      throw Problem.from(error);
    }
    this.#saved = text;
    this.outcome.emit(undefined);
  }
}
