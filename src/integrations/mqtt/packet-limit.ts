import { Socket } from "node:net";
import { Duplex } from "node:stream";
import type { Log } from "../../util/log.ts";

const MAX_INCOMING_BYTES = 256 * 1024;
/** About a hundred commands. A socket would hand over 2 MiB in one turn of the event loop. */
const BYTES_PER_TURN = 8192;

/** Takes MQTT packets over a size out of a byte stream, without ever holding them (MQTT 3.1.1, 2.2). */
export class PacketFilter {
  readonly #maxBytes: number;
  readonly #onDrop: (bytes: number) => void;
  #header: number[] = [];
  #remaining = 0;
  #dropping = false;

  constructor(maxBytes: number, onDrop: (bytes: number) => void) {
    this.#maxBytes = maxBytes;
    this.#onDrop = onDrop;
  }

  /** The part of `chunk` that passes. */
  feed(chunk: Buffer): Buffer {
    const passed: Buffer[] = [];
    for (let at = 0; at < chunk.length; ) {
      if (this.#remaining > 0) {
        const body = chunk.subarray(at, at + this.#remaining);
        if (!this.#dropping) passed.push(body);
        this.#remaining -= body.length;
        at += body.length;
        continue;
      }
      const byte = chunk.readUInt8(at++);
      const length = this.#header.push(byte);
      if (length === 1 || (byte & 0x80 && length < 5)) continue;
      this.#remaining = this.#header.slice(1).reduceRight((sum, digit) => sum * 128 + (digit & 0x7f), 0);
      this.#dropping = this.#remaining > this.#maxBytes;
      if (this.#dropping) this.#onDrop(this.#remaining);
      else passed.push(Buffer.from(this.#header));
      this.#header = [];
    }
    return Buffer.concat(passed);
  }
}

/** A client's socket, which skips what is too large. */
export function limitIncoming(socket: Duplex, log: Log): Duplex {
  const onDrop = (bytes: number): void => log.warning(`Skipped a message of ${bytes} bytes; the limit is 256 KiB.`);
  return limitPackets(socket, MAX_INCOMING_BYTES, onDrop);
}

/** `socket` behind a PacketFilter. Both MQTT libraries would otherwise buffer up to 256 MiB for one packet. */
export function limitPackets(socket: Duplex, maxBytes: number, onDrop: (bytes: number) => void): Duplex {
  const filter = new PacketFilter(maxBytes, onDrop);
  let [isWanted, isResting, taken] = [true, false, 0];
  const limited = new Duplex({
    allowHalfOpen: false,
    read() {
      isWanted = true;
      if (!isResting) socket.resume();
    },
    writev: (chunks, done) => void socket.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), done),
    final: (done) => void socket.end(() => done()),
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  if (socket instanceof Socket) socket.setNoDelay(true);
  socket.on("data", (chunk: Buffer) => {
    const room = Math.max(0, BYTES_PER_TURN - taken);
    if (taken === 0) setImmediate(nextTurn);
    taken += chunk.length;
    isResting = chunk.length >= room;
    if (isResting) socket.pause();
    if (chunk.length > room) socket.unshift(chunk.subarray(room));
    const passed = filter.feed(chunk.subarray(0, room));
    if (passed.length > 0) isWanted = limited.push(passed);
    if (!isWanted) socket.pause();
  });
  function nextTurn(): void {
    [isResting, taken] = [false, 0];
    if (isWanted) socket.resume();
  }
  socket.on("end", () => limited.push(null));
  socket.on("error", (error) => limited.destroy(error));
  socket.on("close", () => socket.readableEnded || limited.destroy());
  return limited;
}
