import { setTimeout as sleep } from "node:timers/promises";

/** Asks `read` until it gives something truthy without throwing, and returns that. */
export async function waitFor<T>(
  what: string,
  read: () => T | Promise<T>,
  timeout = 60_000,
): Promise<Exclude<T, false | undefined | null>> {
  const deadline = Date.now() + timeout;
  let last: unknown;
  for (let pause = 20; Date.now() < deadline; pause = Math.min(pause * 1.5, 250)) {
    try {
      last = await within(what, deadline - Date.now() + 1000, Promise.resolve(read()));
      if (last) return last as Exclude<T, false | undefined | null>;
    } catch (error) {
      last = error;
    }
    await sleep(pause);
  }
  throw new Error(`Waited ${timeout} ms for ${what}. Last seen: ${last}`);
}

export function within<T>(what: string, timeout: number, work: Promise<T>): Promise<T> {
  const late = new Error(`Waited ${timeout} ms for ${what}.`);
  return new Promise((resolve, reject) => {
    const timer = setTimeout(reject, timeout, late);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
