import type { Events } from "../../util/channel.ts";
import type { Problem } from "../../util/problem.ts";
import { Backoff } from "../../util/retry.ts";
import { pause } from "../../util/wait.ts";
import type { Endpoint } from "../membership/card.ts";
import { isRefusal, unreachable } from "../problems.ts";
import type { Neighbour } from "./neighbour.ts";

/** The best address gets this head start on each next one. */
const STAGGER_MS = 50;
/** An address that has picked up is left this long to finish its handshake. */
const COURTESY_MS = 1000;
/** After this long, a node is off rather than out of reach for a moment. */
const EAGER_MS = 120_000;
const SLOW_MS = 1500;
const REFUSED_MS = 5000;

export interface Dialling {
  label(): string;
  /** Whether a connection is to be made just now. */
  due(): boolean;
  endpoints(): Endpoint[];
  /** Resolves with why it failed, if it did. */
  attempt(endpoint: Endpoint, reached: () => void): Promise<Problem | undefined>;
  /** There is news that makes it worth trying at once. */
  news: Events<unknown>;
}

/**
 * Dials whenever a connection is due: briskly while the node is wanted, else ever more seldom,
 * since it may want us and be unable to dial. Attempts overlap, because TCP's own retries soon get seconds apart.
 */
export async function keepDialling(neighbour: Neighbour, dialling: Dialling, signal: AbortSignal): Promise<void> {
  const eager = new Backoff(100, 500);
  const lazy = new Backoff(250, 60_000);
  const reachedAt = new Map<string, number>();
  const failures = new Map<string, Problem>();
  const keyOf = ({ host, port }: Endpoint): string => `${host} ${port}`;
  let since = performance.now();
  const startAfresh = (): void => {
    eager.reset();
    lazy.reset();
    since = performance.now();
  };
  let fresh = false;
  dialling.news.on(() => {
    fresh = true;
    reachedAt.clear();
    failures.clear();
    startAfresh();
  }, signal);

  async function attempt(endpoint: Endpoint): Promise<void> {
    const key = keyOf(endpoint);
    if (performance.now() - (reachedAt.get(key) ?? Number.NEGATIVE_INFINITY) < COURTESY_MS) return;
    const problem = await dialling.attempt(endpoint, () => reachedAt.set(key, performance.now()));
    reachedAt.delete(key);
    if (!problem || signal.aborted || !neighbour.needsConnection) return;
    failures.set(key, problem);
    // A refusal says more than a silence; otherwise the best address speaks for all.
    const all = dialling.endpoints().flatMap((other) => failures.get(keyOf(other)) ?? []);
    neighbour.explain(all.find(isRefusal) ?? all[0] ?? problem);
  }

  while (!signal.aborted) {
    if (!dialling.due()) {
      const upSince = performance.now();
      await pause(Number.POSITIVE_INFINITY, signal, neighbour.stirred, dialling.news);
      failures.clear();
      // A connection that fails as soon as it is made must not be redialled in a tight loop.
      if (performance.now() - upSince > COURTESY_MS) startAfresh();
      continue;
    }
    fresh = false;
    const endpoints = dialling.endpoints();
    if (endpoints.length === 0) neighbour.explain(unreachable(dialling.label()));
    for (const endpoint of endpoints) {
      if (signal.aborted || !neighbour.needsConnection) break;
      void attempt(endpoint);
      await pause(STAGGER_MS, signal);
    }
    const refused = endpoints.length > 0 && endpoints.every((endpoint) => isRefusal(failures.get(keyOf(endpoint))));
    const brisk = refused ? REFUSED_MS : performance.now() - since > EAGER_MS ? SLOW_MS : eager.next();
    const delay = neighbour.wanted ? brisk : lazy.next();
    const rest = endpoints.length === 0 ? Number.POSITIVE_INFINITY : delay - endpoints.length * STAGGER_MS;
    if (!fresh && neighbour.needsConnection) await pause(Math.max(1, rest), signal, neighbour.stirred, dialling.news);
  }
}
