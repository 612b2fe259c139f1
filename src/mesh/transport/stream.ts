import { ByteQueue } from "../../util/byte-queue.ts";
import { DirectDuplex } from "../../util/net/direct.ts";
import { Problem } from "../../util/problem.ts";
import type { LinkStream } from "../link.ts";
import { ackFrame, emptyFrame, Frame, HEADER_BYTES, startFrame, violation } from "./frames.ts";

/** The most that a stream holds, per direction, of what the far reader has not taken. */
export const WINDOW_BYTES = 1024 * 1024;
/** Up to here, copying a body behind its header is cheaper than writing two buffers. */
const SMALL_BYTES = 2048;
export const PIECE_BYTES = 64 * 1024;
/** A quick stream with more than this under way is a transfer: it keeps to the main lane, and waits its turn there. */
export const QUICK_BYTES = 4096;

/** What carries a quick stream's bytes, between nodes that both know parcels. */
export interface Express {
  unreceipted(stream: Stream): number;
  /** `stream.sent` has grown. */
  carry(stream: Stream): void;
  /** Puts all that may not have arrived ahead of what the session sends next. */
  flush(stream: Stream): void;
  receipt(stream: Stream, received: number): void;
}

/** What a stream needs of its session. */
export interface Carrier {
  /** Both sides have said where they stand, so data may flow. */
  readonly live: boolean;
  readonly express?: Express;
  /** Takes leave to send up to `count` bytes of bulk data now, by `send`, and returns whether there was room for any. */
  pace(stream: Stream, count: number, send: (count: number) => void): boolean;
  /** How far `stream` may send ahead of the far reader. */
  window(stream: Stream): number;
  /** Dropped when there is no connection. */
  send(frame: Buffer, body?: Buffer): void;
  closed(stream: Stream, error: Error | null): void;
}

/** One resumable stream. Offsets count from its first byte; one acknowledgement both frees and grants. */
export class Stream extends DirectDuplex implements LinkStream {
  readonly id: number;
  readonly urgent: boolean;
  readonly quick: boolean;
  stalled = false;
  readonly #carrier: Carrier;

  /** Everything from `#acked` on, kept for sending again. */
  readonly #outbox = new ByteQueue();
  #acked = 0;
  #sent = 0;
  #waiting: { rest: Buffer; done: () => void } | undefined;
  #finish: (() => void) | undefined;
  #endSent = false;

  /** What came while the reader was busy. */
  readonly #inbox = new ByteQueue();
  #taken = 0;
  #reported = 0;
  #wanted = true;
  #endReceived = false;
  #gone = false;

  constructor(carrier: Carrier, id: number, urgent: boolean, quick = false) {
    super({ highWaterMark: PIECE_BYTES });
    this.#carrier = carrier;
    this.id = id;
    this.urgent = urgent;
    this.quick = quick;
    this.on("error", () => {});
  }

  /** Bytes held for either direction. */
  get buffered(): number {
    return this.#outbox.length + this.#inbox.length;
  }

  get sent(): number {
    return this.#sent;
  }

  get received(): number {
    return this.#taken + this.#inbox.length;
  }

  /** Bytes that have been sent and not yet taken, from `offset` on. Valid until the next acknowledgement. */
  view(offset: number, most: number): Buffer {
    return this.#outbox.view(offset - this.#acked, Math.min(most, this.#sent - offset));
  }

  /** Both sides have said all they had to say. */
  get complete(): boolean {
    return this.#endSent && this.#endReceived;
  }

  /** How much has been received and how much taken, for the other side to resume from. */
  position(): [received: number, taken: number] {
    this.#reported = this.#taken;
    return [this.received, this.#taken];
  }

  rewind(received: number, taken: number): void {
    if (received < taken || received > this.#sent) throw violation("a resumption from a byte that was never sent");
    this.#release(taken);
    this.#endSent = false;
    // Parcels may be under way on other lanes, so what was sent stays sent.
    if (!this.#express) this.#sent = received;
    this.#express?.receipt(this, received);
    this.#express?.flush(this);
  }

  setStalled(stalled: boolean): void {
    if (this.stalled === stalled) return;
    this.stalled = stalled;
    this.emit(stalled ? "stall" : "unstall");
  }

  /** `bytes` are only borrowed. */
  receiveData(bytes: Buffer): void {
    if (this.#endReceived) throw violation("data after the end of a stream");
    if (this.#inbox.length + bytes.length > WINDOW_BYTES) throw violation("more data than was allowed");
    if (this.#wanted && this.#inbox.length === 0) this.#deliver(bytes);
    else this.#inbox.append(bytes);
  }

  receiveAck(taken: number): void {
    this.#release(taken);
    this.pump();
  }

  receiveEnd(): void {
    this.#carrier.send(emptyFrame(Frame.Ended, this.id));
    if (this.#endReceived) return;
    this.#endReceived = true;
    if (this.#inbox.length === 0) this.push(null);
  }

  receiveEnded(): void {
    if (!this.#endSent) return;
    const finish = this.#finish;
    this.#finish = undefined;
    finish?.();
  }

  /** The other side no longer has this stream. What it sent up to an `end()` is still delivered. */
  receiveClose(problem: Problem | undefined): void {
    this.#gone = true;
    if (!problem) this.receiveEnded();
    // Not at once: whoever awaits the opening must get to listen for "close" first.
    const close = (): void => void setImmediate(() => this.destroy(problem));
    if (!this.#endReceived || this.readableEnded) close();
    else this.once("end", close).read(0);
    if (this.#endReceived) this.pump();
  }

  /** Sends what the window allows, and lets the writer go on if there is room. */
  pump(): void {
    const waiting = this.#waiting;
    const room = WINDOW_BYTES - this.#outbox.length;
    if (this.#gone) {
      // Nobody will read it, and a writer left waiting might never read what is left for it.
      this.#waiting = undefined;
    } else if (waiting && waiting.rest.length <= room) {
      this.#outbox.append(waiting.rest);
      this.#waiting = undefined;
    } else if (waiting) {
      this.#outbox.append(waiting.rest.subarray(0, room));
      waiting.rest = waiting.rest.subarray(room);
    }
    this.#transmit();
    if (waiting && !this.#waiting) waiting.done();
  }

  /** Acknowledges what is owed, and gives back idle memory. */
  settle(): void {
    if (this.#taken > this.#reported) this.#acknowledge();
    this.#outbox.shrink();
    this.#inbox.shrink();
  }

  override writeNow(data: Buffer): number {
    if (this.#gone || data.length > WINDOW_BYTES - this.#outbox.length) return 0;
    this.#outbox.append(data);
    this.#transmit();
    return data.length;
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.#waiting = { rest: chunk, done };
    this.pump();
  }

  // The stream finishes only once the other side has it all; sooner, it could close with data still to resend.
  override _final(done: () => void): void {
    this.#finish = done;
    this.pump();
  }

  override _read(): void {
    this.#wanted = true;
    while (this.#wanted && this.#inbox.length > 0) {
      const bytes = this.#inbox.view(0, PIECE_BYTES);
      this.#inbox.drop(bytes.length);
      this.#deliver(bytes);
      if (this.#endReceived && this.#inbox.length === 0) this.push(null);
    }
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.#gone) this.#express?.flush(this);
    this.#gone = true;
    this.#carrier.closed(this, error);
    done(error);
  }

  get #express(): Express | undefined {
    return this.quick ? this.#carrier.express : undefined;
  }

  #transmit(): void {
    if (this.#gone) return;
    const express = this.#express;
    const limit = this.#acked + Math.min(this.#outbox.length, this.#carrier.window(this));
    // A few bytes wait neither for bulk data nor for a new main lane.
    if (express && this.#sent < limit && express.unreceipted(this) + limit - this.#sent <= QUICK_BYTES) {
      this.#send(limit - this.#sent);
    }
    if (!this.#carrier.live) return;
    while (this.#sent < limit && this.#carrier.pace(this, Math.min(limit - this.#sent, PIECE_BYTES), this.#send));
    if (this.#finish && !this.#endSent && this.#sent === this.#acked + this.#outbox.length) {
      this.#endSent = true;
      express?.flush(this);
      this.#carrier.send(emptyFrame(Frame.End, this.id));
    }
  }

  readonly #send = (count: number): void => {
    let offset = this.#sent;
    this.#sent += count;
    if (this.#express) {
      this.#express.carry(this);
      return;
    }
    while (offset < this.#sent) {
      const body = this.view(offset, count);
      offset += body.length;
      if (body.length > SMALL_BYTES) {
        this.#carrier.send(startFrame(Frame.Data, this.id, body.length, 0), body);
      } else {
        const frame = startFrame(Frame.Data, this.id, body.length);
        frame.set(body, HEADER_BYTES);
        this.#carrier.send(frame);
      }
    }
  };

  #release(taken: number): void {
    if (taken < this.#acked || taken > this.#sent) throw violation("an acknowledgement out of range");
    this.#express?.receipt(this, taken);
    this.#outbox.drop(taken - this.#acked);
    this.#acked = taken;
  }

  #deliver(bytes: Buffer): void {
    this.#taken += bytes.length;
    // The reader may ask for more from inside push(), and that request must not be overwritten.
    this.#wanted = false;
    try {
      if (this.hand(bytes)) this.#wanted = true;
    } catch (error) {
      // A reader that throws loses its own stream, not the connection that all share.
      this.destroy(Problem.from(error));
    }
    if (this.#taken - this.#reported >= this.#carrier.window(this) / 4) this.#acknowledge();
  }

  #acknowledge(): void {
    this.#reported = this.#taken;
    if (!this.#gone) this.#carrier.send(ackFrame(this.id, this.#taken));
  }
}
