import type { Socket } from "node:net";

/** The most that one TLS record holds. */
const RECORD_BYTES = 16 * 1024;

/**
 * Writes to a TLS socket a record at a time. Left to itself, Node encrypts all that waits before it sends any, and the
 * other node would not start to decrypt until then.
 */
export class RecordWriter {
  /** How many bytes wait. */
  queued = 0;
  readonly #socket: Socket;
  readonly #queue: Buffer[] = [];
  #record: Buffer | undefined;
  #writing = false;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  /** Keeps both until they have been sent. */
  write(head: Buffer, body?: Buffer): void {
    this.#queue.push(head);
    if (body) this.#queue.push(body);
    this.queued += head.length + (body?.length ?? 0);
    if (!this.#writing) this.#writeNext();
  }

  end(): void {
    if (this.#socket.writable) for (const bytes of this.#queue.splice(0)) this.#socket.write(bytes);
    this.#socket.end();
  }

  readonly #writeNext = (): void => {
    this.#writing = this.#queue.length > 0 && this.#socket.writable;
    if (!this.#writing) return;
    const isAlone = this.#queue.length === 1 && this.queued <= RECORD_BYTES;
    const record = isAlone ? (this.#queue.pop() as Buffer) : this.#gather();
    this.queued -= record.length;
    this.#socket.write(record, this.#writeNext);
  };

  #gather(): Buffer {
    this.#record ??= Buffer.allocUnsafeSlow(RECORD_BYTES);
    let length = 0;
    for (let bytes = this.#queue[0]; bytes && length < RECORD_BYTES; bytes = this.#queue[0]) {
      const count = bytes.copy(this.#record, length);
      length += count;
      if (count < bytes.length) this.#queue[0] = bytes.subarray(count);
      else this.#queue.shift();
    }
    return this.#record.subarray(0, length);
  }
}
