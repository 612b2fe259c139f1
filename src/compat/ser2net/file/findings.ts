import { Problem } from "../../../util/problem.ts";
import { closest, printable } from "../../../util/text.ts";

export type Place = { file: string; line: number };

/** A piece of the file, with where it stands. */
export type Word = { text: string; place: Place };

/** `mistake`: the entry cannot be understood. `refusal`: it is left closed. `notice`: it runs without something. */
export type Finding = { kind: "mistake" | "refusal" | "notice"; problem: Problem };

const MAX_FINDINGS = 2000;
const MAX_REPEATS = 20_000;

export function where({ file, line }: Place): string {
  return `${printable(file)}, line ${line}`;
}

/** Text from the file, short and safe enough to stand in a message. */
export function quote(text: string): string {
  return `"${printable(text.length > 60 ? `${text.slice(0, 60)}…` : text)}"`;
}

export function mistake(place: Place, message: string, cure: string): Problem {
  return new Problem("ser2net-mistake", `${where(place)}: ${message}`, cure);
}

export function unsupported(place: Place, message: string, cure: string): Problem {
  return new Problem("ser2net-unsupported", `${where(place)}: ${message}`, cure);
}

export function unprotected(place: Place, what: string): Problem {
  const cure =
    "Keep this port on ser2net, or protect it with ssl(clientauth) or remaddr, or attach it over Farplug's link.";
  const message = `${where(place)}: ${what} is protection that Farplug lacks, so the port is not opened.`;
  return new Problem("ser2net-unprotected", message, cure);
}

/** Ends the reading of the whole file, not just of one entry. */
export function pastLimit(place: Place, message: string): Problem {
  return new Problem("ser2net-limit", `${where(place)}: ${message}`, "Make the file smaller or simpler.");
}

export function didYouMean(word: string, candidates: Iterable<string>, otherwise: string): string {
  const likely = closest(word, candidates);
  return likely ? `Did you mean "${printable(likely)}"?` : otherwise;
}

/** ser2net keeps such a port closed, and the word may have been meant to protect it. */
export function unknownOption(
  { name, place }: { name: string; place: Place },
  what: string,
  candidates: string[],
): Problem {
  const isReadOnly = /^(read-?only|ro)$/.test(name);
  const cure = isReadOnly
    ? 'To keep clients from writing, write "no-acc-to-con: true".'
    : didYouMean(name, candidates, "Remove it.");
  return mistake(place, `Unknown ${what} ${quote(name)}, so the port is not opened.`, cure);
}

/** What there is to say about a file. Each thing is said once, though a default is read for every port. */
export class Findings {
  readonly #found = new Map<string, Finding>();
  #added = 0;

  add(kind: Finding["kind"], problem: Problem): void {
    if (this.#found.size >= MAX_FINDINGS || ++this.#added > MAX_REPEATS) {
      const first = this.#found.values().next().value?.problem;
      const message = `More than ${MAX_FINDINGS} things are wrong with the file. The first: ${first?.message}`;
      throw new Problem("ser2net-limit", message, "Check that it is a ser2net file.");
    }
    this.#found.set(problem.message, { kind, problem });
  }

  ignored(place: Place, what: string, why: string): void {
    this.add("notice", unsupported(place, `${what} is not supported, and is ignored.`, why));
  }

  unknown(word: Word, what: string, candidates: Iterable<string>): void {
    const cure = didYouMean(word.text, candidates, "Remove it.");
    this.add("notice", mistake(word.place, `Unknown ${what} ${quote(word.text)} is ignored.`, cure));
  }

  /** Reads one entry. What is wrong with it is noted, and costs no other entry. */
  isolate(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof Problem) || error.code === "ser2net-limit") throw error;
      this.add(error.code === "ser2net-mistake" ? "mistake" : "refusal", error);
    }
  }

  list(): Finding[] {
    return [...this.#found.values()];
  }
}
