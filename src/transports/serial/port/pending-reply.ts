import { setTimeout as sleep } from "node:timers/promises";

/** How long a device may take to begin its reply, and how long it may then pause in the middle of it. */
const REPLY_MS = 1000;
const PAUSE_MS = 200;

/** Tells from the times of the traffic whether the device may still be answering its last client. */
export class PendingReply {
  #askedAt = Number.NEGATIVE_INFINITY;
  #heardAt = Number.NEGATIVE_INFINITY;
  #waiters = 0;
  /** The next client has written meanwhile, which reaches the device only after the wait. */
  #isAskedAgain = false;

  /** What the device says now is for a client that has been sent away. */
  get isBeingWaitedOut(): boolean {
    return this.#waiters > 0;
  }

  asked(): void {
    if (this.isBeingWaitedOut) this.#isAskedAgain = true;
    else this.#askedAt = performance.now();
  }

  heard(): void {
    this.#heardAt = performance.now();
  }

  /** Returns what waits until the reply is over, or nothing if none can be under way. The wait counts from now. */
  beginWait(): (() => Promise<void>) | undefined {
    this.#isAskedAgain = false;
    if (this.#msLeft() <= 0) return undefined;
    this.#waiters++;
    return async () => {
      for (let ms = this.#msLeft(); ms > 0; ms = this.#msLeft()) await sleep(Math.min(ms, PAUSE_MS / 4));
      if (--this.#waiters === 0 && this.#isAskedAgain) this.asked();
    };
  }

  /** A device that talks all the time is given one more REPLY_MS to finish. */
  #msLeft(): number {
    const isAnswering = this.#heardAt > this.#askedAt;
    const end = isAnswering
      ? Math.min(this.#heardAt + PAUSE_MS, this.#askedAt + 2 * REPLY_MS)
      : this.#askedAt + REPLY_MS;
    return end - performance.now();
  }
}
