import type { ProblemJson } from "../../../util/problem.ts";
import { t } from "./language.ts";

const OUTAGES = ["panel-unreachable", "node-unreachable", "node-silent", "node-stopped", "node-restarted"];

/** A node's Problem, as the page has it. The node's own class needs Node. */
export class Problem extends Error implements ProblemJson {
  readonly code: string;
  readonly cure: string;

  constructor(code: string, message: string, cure: string) {
    super(message);
    this.code = code;
    this.cure = cure;
  }

  /** It says only that a node did not answer, which is old news once the node is back. */
  get isOutage(): boolean {
    return OUTAGES.includes(this.code);
  }

  static from(error: unknown): Problem {
    const { code, message = String(error), cure } = Object(error) as Partial<ProblemJson>;
    return code && cure !== undefined
      ? new Problem(code, message, cure)
      : new Problem("unexpected", t("Unexpected failure: {message}.", { message }), t("Reload this page."));
  }
}
