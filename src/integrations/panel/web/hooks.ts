import { useEffect, useState } from "preact/hooks";
import { Channel } from "../../../util/channel.ts";
import { request } from "./api.ts";
import { Problem } from "./problem.ts";

/** This page's node, or one of the others, answers again. */
export const nodeReturned = new Channel();

/** Runs `body` with a signal that aborts when one of `inputs` changes, or the caller leaves the page. */
export function useTask(body: (signal: AbortSignal) => unknown, inputs: unknown[]): void {
  useEffect(() => {
    const shown = new AbortController();
    body(shown.signal);
    return () => shown.abort();
  }, inputs);
}

export type Action = {
  busy: boolean;
  problem?: Problem;
  /** Resolves with whether `work` succeeded. */
  run(work: () => Promise<unknown>): Promise<boolean>;
};

/** Keeps the reason why something that the user asked for was refused, to be shown where they asked. */
export function useAction(): Action & { dismiss(): void } {
  const [state, setState] = useState<Omit<Action, "run">>({ busy: false });
  async function run(work: () => Promise<unknown>): Promise<boolean> {
    setState({ busy: true });
    const problem = await work().then(() => undefined, Problem.from);
    setState({ busy: false, problem });
    return !problem;
  }
  const dropOutage = (): void => setState((now) => (now.problem?.isOutage ? { busy: now.busy } : now));
  useTask((mounted) => nodeReturned.on(dropOutage, mounted), []);
  return { ...state, run, dismiss: () => setState((now) => (now.problem ? { busy: now.busy } : now)) };
}

/** GETs `path`, and again when `version` changes or a node returns. The last value stays until the next comes. */
export function useFetched<T>(path: string, version: unknown): { value?: T; problem?: Problem; busy: boolean } {
  const [state, setState] = useState<{ value?: T; problem?: Problem; busy: boolean }>({ busy: true });
  async function load(signal: AbortSignal): Promise<void> {
    setState(({ value }) => ({ value, busy: true }));
    const outcome = await request<T>(path).then(
      (value) => ({ value }),
      (error) => ({ problem: Problem.from(error) }),
    );
    if (!signal.aborted) setState({ ...outcome, busy: false });
  }
  const [returns, setReturns] = useState(0);
  useTask((mounted) => nodeReturned.on(() => setReturns((count) => count + 1), mounted), []);
  useTask(load, [path, version, returns]);
  return state;
}
