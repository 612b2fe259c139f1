import { Deadline } from "../../util/deadline.ts";
import { TokenBucket } from "../../util/token-bucket.ts";
import { parcelFrame, readParcel, violation } from "./frames.ts";
import type { Lane } from "./lane.ts";
import { type Express, PIECE_BYTES, QUICK_BYTES, type Stream } from "./stream.ts";

/** On a clean network a receipt waits this long for data that it can ride on, so that it costs no packet. */
const RECEIPT_MS = 25;
/** After a loss, receipts go at once for this long, so that the next loss is noticed sooner. */
const WARY_MS = 60_000;
/** For a busy process at either end. */
const SLACK_MS = 4;
/** A Zigbee stick's serial protocol gives up waiting after this long. */
export const STALL_MS = 400;

/** The lanes to one neighbour. */
export interface Routes {
  /** The one that carries the session. */
  main(): Lane | undefined;
  /** The main one first. */
  all(): Lane[];
}

type Tracked = {
  /** The other side has all bytes before this one. */
  receipted: number;
  /** How far each lane has carried the stream. A lane loses nothing, so no byte goes by one twice. */
  carried: WeakMap<Lane, number>;
  /** What is not receipted yet: where each write ended, and when it left. */
  writes: { end: number; at: number }[];
  /** Where the latest bytes went, and how often they have been sent again. */
  lane?: Lane;
  tries: number;
  resending: Deadline;
  /** The lane on which bytes came that have no receipt yet. */
  owed?: Lane;
  receipting: Deadline;
};

/** Carries quick streams as parcels, which say where in the stream they belong, and sends again by another lane what is late. */
export class Courier implements Express {
  readonly #routes: Routes;
  readonly #stalled: () => void;
  readonly #tracked = new WeakMap<Stream, Tracked>();
  /** On a network that is really congested everything is late, and copies would only add to that. */
  readonly #copies = new TokenBucket(100, 50);
  #waryUntil = 0;
  #peerIsWary = false;

  constructor(routes: Routes, stalled: () => void) {
    this.#routes = routes;
    this.#stalled = stalled;
  }

  unreceipted(stream: Stream): number {
    return stream.sent - this.#track(stream).receipted;
  }

  carry(stream: Stream): void {
    const tracked = this.#track(stream);
    const quick = stream.sent - tracked.receipted <= QUICK_BYTES;
    const main = this.#routes.main();
    const lane = quick && (!main || main.lateSince) ? this.#choose(this.#routes.all()) : main;
    if (lane) this.#send(stream, tracked, lane);
    if (quick) tracked.writes.push({ end: stream.sent, at: performance.now() });
    if (!tracked.resending.isSet) this.#resendLater(tracked);
  }

  flush(stream: Stream): void {
    const lane = this.#routes.main();
    if (lane) this.#send(stream, this.#track(stream), lane);
  }

  receipt(stream: Stream, received: number): void {
    const tracked = this.#track(stream);
    if (received > stream.sent) throw violation("a receipt for a byte that was never sent");
    if (received <= tracked.receipted) return;
    tracked.receipted = received;
    tracked.tries = 0;
    const { writes } = tracked;
    const oldest = writes[0];
    while (writes[0] && writes[0].end <= received) writes.shift();
    if (oldest && oldest !== writes[0] && performance.now() - oldest.at > STALL_MS) this.#stalled();
    if (received < stream.sent) this.#resendLater(tracked);
    else tracked.resending.cancel();
  }

  receive(lane: Lane, stream: Stream, body: Buffer): void {
    const tracked = this.#track(stream);
    const { offset, received, copy, wary, bytes } = readParcel(body, stream.received, tracked.receipted);
    const known = stream.received - offset;
    if (known < 0) throw violation("a gap in a stream");
    this.#peerIsWary = wary;
    const fresh = known < bytes.length;
    // The copy has overtaken its original, so a packet was lost.
    if (copy && fresh) this.#waryUntil = performance.now() + WARY_MS;
    if (bytes.length > 0) tracked.owed = lane;
    // First, as someone waits for these.
    if (fresh) stream.receiveData(known === 0 ? bytes : bytes.subarray(known));
    this.receipt(stream, received);
    if (!tracked.owed) return;
    if (copy || bytes.length > QUICK_BYTES / 2 || this.#isWary()) this.#confirm(stream, tracked);
    else if (!tracked.receipting.isSet) tracked.receipting.set(performance.now() + RECEIPT_MS);
  }

  #track(stream: Stream): Tracked {
    const known = this.#tracked.get(stream);
    if (known) return known;
    const tracked: Tracked = {
      ...{ receipted: 0, carried: new WeakMap(), writes: [], tries: 0, lane: undefined, owed: undefined },
      resending: new Deadline(() => this.#resend(stream, tracked)),
      receipting: new Deadline(() => this.#confirm(stream, tracked)),
    };
    this.#tracked.set(stream, tracked);
    return tracked;
  }

  #isWary(): boolean {
    return this.#waryUntil > 0 && performance.now() < this.#waryUntil;
  }

  /** The first that is not late, else the one that has been late for the shortest time: TCP waits ever longer. */
  #choose(lanes: Lane[]): Lane | undefined {
    return (
      lanes.find((lane) => !lane.lateSince) ?? lanes.toSorted((a, b) => (b.lateSince ?? 0) - (a.lateSince ?? 0))[0]
    );
  }

  /** Gives `lane` all that it has not carried and that may not have arrived, so that no lane ever shows a gap. */
  #send(stream: Stream, tracked: Tracked, lane: Lane, copy = false): void {
    for (let offset = Math.max(tracked.receipted, tracked.carried.get(lane) ?? 0); offset < stream.sent; ) {
      const bytes = stream.view(offset, PIECE_BYTES);
      this.#post(stream, lane, offset, bytes, copy);
      offset += bytes.length;
      if (tracked.owed === lane) this.#settle(tracked);
    }
    tracked.carried.set(lane, stream.sent);
    tracked.lane = lane;
  }

  #confirm(stream: Stream, tracked: Tracked): void {
    const { owed, receipted } = tracked;
    if (owed && !stream.destroyed) this.#post(stream, owed, receipted, Buffer.alloc(0), false);
    this.#settle(tracked);
  }

  #settle(tracked: Tracked): void {
    tracked.receipting.cancel();
    tracked.owed = undefined;
  }

  #post(stream: Stream, lane: Lane, offset: number, bytes: Buffer, copy: boolean): void {
    lane.connection.send(
      parcelFrame(stream.id, { offset, bytes, copy, received: stream.received, wary: this.#isWary() }),
    );
  }

  #resendLater(tracked: Tracked): void {
    const roundTripMs = this.#routes.main()?.typicalMs ?? STALL_MS / 4;
    // A copy is confirmed at once. When every lane has had its turn, the network is down, and there is no hurry.
    const waitMs = roundTripMs * 1.5 + SLACK_MS + (this.#peerIsWary || tracked.tries > 0 ? 0 : RECEIPT_MS);
    const backoff = tracked.tries === 0 ? 1 : 2 ** Math.min(8, Math.max(0, tracked.tries - this.#routes.all().length));
    const since = (tracked.tries === 0 && tracked.writes[0]?.at) || performance.now();
    tracked.resending.set(since + waitMs * backoff);
  }

  #resend(stream: Stream, tracked: Tracked): void {
    if (stream.destroyed || this.unreceipted(stream) > QUICK_BYTES) return;
    tracked.tries++;
    if (this.#copies.take()) {
      tracked.lane?.suspect();
      const lane = this.#choose(
        this.#routes.all().filter((one) => (tracked.carried.get(one) ?? 0) <= tracked.receipted),
      );
      if (lane) this.#send(stream, tracked, lane, true);
      else for (const one of this.#routes.all()) this.#send(stream, tracked, one, true);
    }
    this.#resendLater(tracked);
  }
}
