import { inspect } from "node:util";
import { isObject } from "./json.ts";

export type ProblemJson = { code: string; message: string; cure: string };

/** An error for people: what is wrong, and what to do. docs/reference/troubleshooting.md lists every code. */
export class Problem extends Error {
  readonly code: string;
  readonly cure: string;

  constructor(code: string, message: string, cure: string, options?: ErrorOptions) {
    super(message, options);
    this.name = "Problem";
    this.code = code;
    this.cure = cure;
  }

  /** Turns anything thrown, or a problem that came as JSON, into a Problem. */
  static from(error: unknown): Problem {
    if (error instanceof Problem) return error;
    const { code, message, cure: given } = isObject(error) ? error : ({} as Record<string, unknown>);
    if (typeof code === "string" && typeof message === "string" && typeof given === "string") {
      return new Problem(code, message, given);
    }
    const cure = "If it persists, report it with the log at log_level: debug.";
    return new Problem("unexpected", `Unexpected failure: ${messageOf(error)}.`, cure, { cause: error });
  }

  get text(): string {
    return `${this.message} ${this.cure}`.trim();
  }

  toJSON(): ProblemJson {
    return { code: this.code, message: this.message, cure: this.cure };
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof Error) return error.message;
  // String() throws on JSON that has a "toString" key.
  return typeof error === "object" ? inspect(error, { depth: 1, breakLength: Infinity }) : String(error);
}

/** The `ENOENT` of a system error. */
export function errorCode(error: unknown): string | undefined {
  return isObject(error) && typeof error.code === "string" ? error.code : undefined;
}
