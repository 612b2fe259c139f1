import { Secrets } from "./masking.ts";
import { printable } from "./text.ts";
import { TokenBucket } from "./token-bucket.ts";

export const LOG_LEVELS = ["debug", "info", "warning", "error"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

const MAX_LINE = 8192;
const MAX_SUBJECTS = 4096;
const KEPT_LINES = 1000;
/** With every character escaped, that still fits one message on the link. */
const KEPT_CHARACTERS = 256 * 1024;

/** `number` counts the lines of this process, so that a reader can tell which are new. */
export type LogEntry = { number: number; line: string };

type Budget = { bucket: TokenBucket; leftOut: number };
/** Each subject has a budget, so that a stranger can neither fill the disk nor crowd out the other devices' lines. */
type Sink = {
  level: LogLevel;
  secrets: Secrets;
  budgets: Map<string, Budget>;
  tail: Tail;
  write(line: string): void;
};

/** The latest lines. In memory only, which spares an SD card. */
class Tail {
  readonly entries: LogEntry[] = [];
  #count = 0;
  #characters = 0;

  add(line: string): void {
    this.entries.push({ number: ++this.#count, line });
    this.#characters += line.length;
    while (this.entries.length > KEPT_LINES || this.#characters > KEPT_CHARACTERS) {
      this.#characters -= this.entries.shift()?.line.length ?? 0;
    }
  }
}

/** One line per event. Control characters are escaped, and secrets that it was told of are masked. */
export class Log {
  readonly #sink: Sink;
  readonly #prefix: string;

  private constructor(sink: Sink, prefix: string) {
    this.#sink = sink;
    this.#prefix = prefix;
  }

  static to(write: (line: string) => void, level: LogLevel = "info"): Log {
    return new Log({ level, secrets: new Secrets(), budgets: new Map(), tail: new Tail(), write }, "");
  }

  /** The same log, with `subject` in front of each line. */
  about(subject: string): Log {
    return new Log(this.#sink, `${this.#prefix}${subject}: `);
  }

  setLevel(level: LogLevel): void {
    this.#sink.level = level;
  }

  hide(secret: string | undefined): void {
    if (secret) this.#sink.secrets.add(secret);
  }

  redact(text: string): string {
    return this.#sink.secrets.mask(text);
  }

  /** The latest lines, oldest first. A secret that was told of after its line is masked too. */
  recent(): LogEntry[] {
    return this.#sink.tail.entries.map(({ number, line }) => ({ number, line: this.redact(line) }));
  }

  debug(message: string): void {
    this.#write("debug", message);
  }

  info(message: string): void {
    this.#write("info", message);
  }

  warning(message: string): void {
    this.#write("warning", message);
  }

  error(message: string): void {
    this.#write("error", message);
  }

  #write(level: LogLevel, message: string): void {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(this.#sink.level)) return;
    const { budgets } = this.#sink;
    if (budgets.size > MAX_SUBJECTS) budgets.clear();
    const budget = budgets.get(this.#prefix) ?? { bucket: new TokenBucket(1000, 10), leftOut: 0 };
    budgets.set(this.#prefix, budget);
    if (level !== "error" && this.#sink.level !== "debug" && !budget.bucket.take()) {
      budget.leftOut++;
      return;
    }
    const gap = budget.leftOut > 0 ? ` (${budget.leftOut} line(s) before this one were left out)` : "";
    budget.leftOut = 0;
    const text = printable(this.redact(this.#prefix + message).slice(0, MAX_LINE)) + gap;
    const line = `${new Date().toISOString()} ${level.toUpperCase().padEnd(7)} ${text}`;
    this.#sink.tail.add(line);
    this.#sink.write(line);
  }
}
