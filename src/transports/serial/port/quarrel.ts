import { Problem } from "../../../util/problem.ts";

const WINDOW_MS = 120_000;
/** Fewer can be one program that has lost its network a few times. */
const TAKEOVERS = 4;

/** Notices clients that keep taking a port from each other. */
export class Quarrel {
  problem: Problem | undefined;
  readonly #changed: () => void;
  #takeovers: { at: number; peers: string[] }[] = [];
  #fading: NodeJS.Timeout | undefined;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** Both are `address:port`. */
  note(loser: string, winner: string): void {
    const at = performance.now();
    const recent = this.#takeovers.filter((takeover) => at - takeover.at < WINDOW_MS);
    this.#takeovers = [...recent, { at, peers: [loser, winner] }].slice(-TAKEOVERS);
    if (this.#takeovers.length < TAKEOVERS) return;
    // A program has another TCP port each time, which would make each takeover news.
    const hosts = [...new Set(this.#takeovers.flatMap(({ peers }) => peers.map((peer) => peer.replace(/:\d+$/, ""))))];
    const who = hosts.length > 1 ? `The programs on ${hosts.sort().join(" and ")}` : `Programs on ${hosts[0]}`;
    const cure =
      'Stop all but one. For Modbus programs, turn on "Modbus gateway"; for readers of a meter, set second_client to share.';
    this.problem = new Problem("port-fought-over", `${who} keep taking the port from each other.`, cure);
    clearTimeout(this.#fading);
    this.#fading = setTimeout(() => this.end(), WINDOW_MS).unref();
  }

  end(): void {
    clearTimeout(this.#fading);
    this.#takeovers = [];
    if (!this.problem) return;
    this.problem = undefined;
    this.#changed();
  }
}
