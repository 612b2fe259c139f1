import { findReply, MAX_FRAME, type Message } from "./frames.ts";

/** In time-outs: how long a unit that has not answered is left alone, so that its late reply meets no other request. */
const HOLD = 1.5;
/** In time-outs: how long a reply may still be the late one, and how long one dead unit may wait for the others. */
const MEMORY = 10;
/** In time-outs: how long the bus is kept free of all dead units after it has waited for one. */
const REST = 2;

type Unit = {
  /** Requests in a row that it has not answered. */
  misses: number;
  missedAt: number;
  heldUntil: number;
  /** The last of those requests, and what has been heard since. */
  owed?: { request: Message; heard: Buffer };
};

/** What the bus knows of the units that have failed to answer. It has no clock: times are given, in milliseconds. */
export class SilentUnits {
  readonly #units = new Map<number, Unit>();
  readonly #timeoutMs: () => number;
  #restUntil = 0;

  constructor(timeoutMs: () => number) {
    this.#timeoutMs = timeoutMs;
  }

  /** When the unit may next be asked. */
  freeAt(id: number): number {
    const unit = this.#units.get(id);
    if (!unit || !this.isDead(id)) return unit?.heldUntil ?? 0;
    return Math.max(unit.heldUntil, Math.min(this.#restUntil, unit.missedAt + MEMORY * this.#timeoutMs()));
  }

  /** One miss may be a lost frame, and is worth waiting out. */
  isDead(id: number): boolean {
    return (this.#units.get(id)?.misses ?? 0) > 1;
  }

  /** Whether its next reply could be the answer to an earlier request. */
  isInDoubt(id: number, now: number): boolean {
    const unit = this.#units.get(id);
    return !!unit?.misses && now < unit.missedAt + MEMORY * this.#timeoutMs();
  }

  /** `heard` may be the start of its reply. */
  missed(request: Message, heard: Buffer, now: number): void {
    const misses = (this.#units.get(request.unit)?.misses ?? 0) + 1;
    const heldUntil = now + HOLD * this.#timeoutMs();
    this.#units.set(request.unit, { misses, missedAt: now, heldUntil, owed: { request, heard } });
    if (misses > 1) this.#restUntil = now + REST * this.#timeoutMs();
  }

  /** `askedTwice`: one more reply may follow. */
  answered(id: number, now: number, askedTwice: boolean): void {
    if (askedTwice) this.#units.set(id, { misses: 0, missedAt: 0, heldUntil: now + this.#timeoutMs() });
    else this.#units.delete(id);
  }

  /** Returns the requests whose late replies have now come. */
  hear(data: Buffer, now: number): Message[] {
    const answered: Message[] = [];
    for (const unit of this.#units.values()) {
      const { owed } = unit;
      if (!owed || now >= unit.heldUntil) continue;
      owed.heard = Buffer.concat([owed.heard.subarray(-MAX_FRAME), data]);
      if (typeof findReply(owed.request, owed.heard) !== "object") continue;
      answered.push(owed.request);
      // After several misses, this may have been an older reply, and another may follow.
      Object.assign(unit, { misses: unit.misses > 1 ? 1 : 0, heldUntil: 0, owed: undefined });
    }
    return answered;
  }
}
