import { Channel } from "../../util/channel.ts";
import type { Json } from "../../util/json.ts";
import { coalesced } from "../../util/mutex.ts";
import { Problem } from "../../util/problem.ts";
import { SECTIONS, type SectionName, type Sections, type Stored } from "./schema.ts";

/** One named part of the stored state. */
export interface Section<N extends SectionName> {
  get(): Stored<N>;
  /** For a command: takes effect at once, and resolves when it is on disk. If it rejects, it has been undone. */
  set(value: Stored<N>): Promise<void>;
  /** For a fact: it stands whether or not it can be written. The store keeps trying, and the problem sensor says so. */
  keep(value: Stored<N>): void;
}

/** Takes the sections as JSON. Rejects if they were not stored. Resolves with a problem that did not prevent it, if there is one. */
export type Save = (sections: string) => Promise<Problem | undefined>;

const RETRY_MS = 10_000;

/** The node's stored state. Writes are merged, and skipped when nothing has changed. */
export class Store {
  /** What went wrong with a write, or undefined after one that went well. */
  readonly outcome = new Channel<Problem | undefined>();
  readonly #sections: Sections;
  /** The JSON of each section that has not been given a value since, so that a write costs only what has changed. */
  readonly #texts = new Map<string, string>();
  readonly #save: Save;
  readonly #writeInTurn = coalesced(() => this.#write());
  /** Undefined after a write that went wrong, which may have left anything on disk. */
  #saved: string | undefined;
  /** What the next start is to find, whatever the parts of this run still store. */
  #sealed: Sections | undefined;
  #closed = false;
  #retry: NodeJS.Timeout | undefined;

  /** `sections` fit the schema, or are unknown to it and kept as they are. With no arguments it lives in memory only. */
  constructor(sections: Sections = {}, save: Save = async () => undefined) {
    this.#sections = sections;
    this.#save = save;
    this.#saved = this.#text();
  }

  section<N extends SectionName>(name: N): Section<N> {
    const get = (): Stored<N> => (this.#sections[name] ?? SECTIONS[name].initial) as Stored<N>;
    const write = (value: Stored<N>): Promise<void> => {
      this.#sections[name] = value as Json;
      this.#texts.delete(name);
      return this.flush();
    };
    const set = async (value: Stored<N>): Promise<void> => {
      const before = get();
      await write(value).catch(async (error) => {
        if (get() === value) await write(before).catch(() => {});
        throw error;
      });
    };
    return { get, set, keep: (value) => void write(value).catch(() => {}) };
  }

  /** A copy of all the sections, those that this release does not know included. */
  snapshot(): Sections {
    return JSON.parse(this.#text());
  }

  /** Stores `sections` for the next start, in place of all that this run has. If it rejects, it has been undone. */
  async seal(sections: Sections): Promise<void> {
    this.#sealed = sections;
    await this.probe().catch((error) => {
      this.#sealed = undefined;
      throw error;
    });
  }

  flush(): Promise<void> {
    return this.#writeInTurn();
  }

  /** Writes even if nothing has changed. A command that cannot be undone first finds out so whether it can be stored. */
  probe(): Promise<void> {
    this.#saved = undefined;
    return this.flush();
  }

  /** A last try to write; none follows it. */
  async close(): Promise<void> {
    await this.flush().catch(() => {});
    this.#closed = true;
  }

  #text(): string {
    const members = Object.entries(this.#sections).map(([name, value]) => {
      const text = this.#texts.get(name) ?? JSON.stringify({ [name]: value }).slice(1, -1);
      this.#texts.set(name, text);
      return text;
    });
    return `{${members.filter(Boolean).join(",")}}`;
  }

  async #write(): Promise<void> {
    clearTimeout(this.#retry);
    const text = this.#sealed ? JSON.stringify(this.#sealed) : this.#text();
    if (this.#closed || text === this.#saved) return;
    let problem: Problem | undefined;
    try {
      problem = await this.#save(text);
    } catch (error) {
      problem = Problem.from(error);
      throw problem;
    } finally {
      this.#saved = problem ? undefined : text;
      if (problem) this.#retry = setTimeout(() => this.flush().catch(() => {}), RETRY_MS).unref();
      this.outcome.emit(problem);
    }
  }
}
