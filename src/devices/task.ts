import { Channel } from "../base/channel.ts";
import { type Scalar, sameJson } from "../base/json.ts";
import type { Log } from "../base/log.ts";
import { Problem } from "../base/problem.ts";
import { Backoff, pause, scoped } from "../base/wait.ts";
import type { Report, TaskContext } from "./way.ts";

/** A run that lasted this long was a success, so the next failure starts the back-off afresh. */
const STEADY_MS = 5000;

export type TaskPlan = {
  log: Log;
  /** The first run waits for this. */
  after: Promise<unknown>;
  run(context: TaskContext): Promise<void>;
  /** The report changed, or the readings with these keys did. */
  onChange(readingKeys?: string[]): void;
};

/** Keeps one job or hold running: whenever it ends by itself, it is run again. */
export class Task {
  report: Report | undefined;
  readings: Record<string, Scalar | undefined> = {};
  readonly #plan: TaskPlan;
  readonly #changed = new Channel();
  readonly #stop = new AbortController();
  readonly #done: Promise<void>;
  #nudged = false;
  #lastFailure: Report | undefined;
  #logged: string | undefined;

  constructor(plan: TaskPlan) {
    this.#plan = plan;
    this.#done = plan.after.then(() => this.#loop());
  }

  /** Something that the task depends on has changed: tell it, and cut short a wait for the next try. */
  nudge(): void {
    this.#nudged = true;
    try {
      this.#changed.emit();
    } catch (error) {
      this.#setReport({ state: "error", problem: Problem.from(error) });
    }
  }

  /** The present run has got further than the last, whose failure is therefore no news any more. */
  dropFailure(): void {
    if (this.report === this.#lastFailure) this.#setReport(undefined);
  }

  /** Drops a report that only says it is not ready yet. */
  dropWaiting(): void {
    if (this.report?.state === "connecting") this.#setReport(undefined);
  }

  /** Resolves once it has cleaned up. */
  stop(reason?: string): Promise<void> {
    this.#stop.abort(reason);
    return this.#done;
  }

  async #loop(): Promise<void> {
    const { signal } = this.#stop;
    // A failure can itself cause a nudge, so a nudge shortens the wait only down to `least`.
    const least = new Backoff(100, 1500);
    const most = new Backoff(250, 8000);
    while (!signal.aborted) {
      const began = performance.now();
      this.#nudged = false;
      const problem = await this.#runOnce();
      if (signal.aborted) {
        if (problem?.code === "unexpected") this.#plan.log.debug(`while stopping: ${problem.message}`);
        return;
      }
      this.#lastFailure = problem && { state: "error", problem };
      this.#setReport(this.#lastFailure);
      if (performance.now() - began > STEADY_MS) for (const backoff of [least, most]) backoff.reset();
      await pause(least.next(), signal);
      if (!this.#nudged) await pause(most.next(), signal, this.#changed);
    }
  }

  async #runOnce(): Promise<Problem | undefined> {
    try {
      await scoped(this.#stop.signal, (signal) =>
        this.#plan.run({
          signal,
          log: this.#plan.log,
          changed: { on: (listener, until) => this.#changed.on(listener, until ?? signal) },
          report: (report) => void (signal.aborted || this.#setReport(report)),
          record: (readings) => void (signal.aborted || this.#record(readings)),
        }),
      );
      return undefined;
    } catch (error) {
      return Problem.from(error);
    } finally {
      this.#record(Object.fromEntries(Object.keys(this.readings).map((key) => [key, undefined])));
    }
  }

  #setReport(report: Report | undefined): void {
    const same = sameJson(report, this.report);
    this.report = report;
    if (same) return;
    if (report?.state === "error" && report.problem.text !== this.#logged) {
      this.#logged = report.problem.text;
      this.#plan.log.warning(`${report.problem.text} [${report.problem.code}]`);
      const { cause } = report.problem;
      if (cause instanceof Error) this.#plan.log.debug(cause.stack ?? cause.message);
    }
    if (report?.state === "attached" || report?.state === "shared") this.#logged = undefined;
    this.#plan.onChange();
  }

  #record(readings: Record<string, Scalar | undefined>): void {
    const keys = Object.keys(readings).filter((key) => readings[key] !== this.readings[key]);
    Object.assign(this.readings, readings);
    if (keys.length) this.#plan.onChange(keys);
  }
}
