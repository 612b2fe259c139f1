import type { Events } from "./channel.ts";

/** The reason that `abort()` would make anew each time, which with its stack is most of what a short scope costs. */
const ENDED = new DOMException("This operation was aborted", "AbortError");

/** Resolves when `signal` aborts. */
export function aborted(signal: AbortSignal): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) => signal.addEventListener("abort", () => resolve(), { once: true }));
}

/** Runs `body` with a signal that aborts with `parent`, and when `body` ends. Leaves no listener on `parent`. */
export async function scoped<T>(
  parent: AbortSignal,
  body: (signal: AbortSignal, abort: (reason?: unknown) => void) => Promise<T>,
): Promise<T> {
  const scope = new AbortController();
  if (parent.aborted) scope.abort(parent.reason);
  const follow = (): void => scope.abort(parent.reason);
  // Not with the `signal` option: Node 20 forgets all but the last of those on one parent when it collects garbage.
  parent.addEventListener("abort", follow, { once: true });
  try {
    return await body(scope.signal, (reason = ENDED) => scope.abort(reason));
  } finally {
    parent.removeEventListener("abort", follow);
    scope.abort(ENDED);
  }
}

/** As `scoped`, with a signal that also aborts after `ms`. */
export function within<T>(ms: number, parent: AbortSignal, body: (signal: AbortSignal) => Promise<T>): Promise<T> {
  return scoped(parent, (signal, giveUp) => {
    const timer = setTimeout(giveUp, ms);
    return body(signal).finally(() => clearTimeout(timer));
  });
}

/** Waits `ms` (which may be Infinity), or less if `signal` aborts or one of `wakers` fires. Never rejects. */
export function pause(ms: number, signal: AbortSignal, ...wakers: Events<unknown>[]): Promise<void> {
  return scoped(signal, async (scope, wake) => {
    const timer = Number.isFinite(ms) ? setTimeout(wake, ms) : undefined;
    for (const waker of wakers) waker.on(() => wake(), scope);
    await aborted(scope);
    clearTimeout(timer);
  });
}

/** Waits until `read` gives something truthy, looking again at each event. Rejects when `signal` aborts. */
export async function until<T>(
  read: () => T | false | undefined,
  signal: AbortSignal,
  ...events: Events<unknown>[]
): Promise<T> {
  for (;;) {
    signal.throwIfAborted();
    const value = read();
    if (value) return value;
    await pause(Number.POSITIVE_INFINITY, signal, ...events);
  }
}

/** Looks, ever less often, until `read` gives something: most of sysfs sends no notifications. */
export async function lookUntil<T>(
  read: () => T | false | undefined,
  ms: number,
  signal: AbortSignal = new AbortController().signal,
): Promise<T | undefined> {
  const start = performance.now();
  for (;;) {
    const value = read();
    const waited = performance.now() - start;
    if (value || waited >= ms || signal.aborted) return value || undefined;
    await pause(Math.min(500, 10 + waited / 20), signal);
  }
}
