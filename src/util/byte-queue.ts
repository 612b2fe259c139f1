const NOTHING = Buffer.alloc(0);
const FIRST_CAPACITY = 4096;

/** A ring of bytes that grows on demand, so that a million one-byte writes cost a megabyte, not a million objects. */
export class ByteQueue {
  #ring = NOTHING;
  #start = 0;
  #length = 0;

  get length(): number {
    return this.#length;
  }

  append(bytes: Buffer): void {
    if (bytes.length === 0) return;
    if (this.#length + bytes.length > this.#ring.length) this.#grow(this.#length + bytes.length);
    const end = (this.#start + this.#length) % this.#ring.length;
    if (end + bytes.length <= this.#ring.length) this.#ring.set(bytes, end);
    else bytes.copy(this.#ring, 0, bytes.copy(this.#ring, end));
    this.#length += bytes.length;
  }

  /** Up to `most` bytes from `offset`; fewer where the ring wraps. Valid until they are dropped. */
  view(offset: number, most: number): Buffer {
    const from = (this.#start + offset) % this.#ring.length;
    return this.#ring.subarray(from, from + Math.min(most, this.#length - offset));
  }

  drop(count: number): void {
    this.#length -= count;
    this.#start = this.#length === 0 ? 0 : (this.#start + count) % this.#ring.length;
  }

  /** Takes a copy of the next bytes: at most `most`, and fewer where the ring wraps. Empty when there are none. */
  shift(most = this.#length): Buffer {
    const piece = this.#length === 0 ? NOTHING : Buffer.from(this.view(0, most));
    this.drop(piece.length);
    this.shrink();
    return piece;
  }

  clear(): void {
    this.drop(this.#length);
    this.shrink();
  }

  /** Gives back the memory of a burst that is over. */
  shrink(): void {
    if (this.#length === 0 && this.#ring.length > FIRST_CAPACITY) this.#ring = NOTHING;
  }

  #grow(needed: number): void {
    const ring = Buffer.allocUnsafeSlow(Math.max(FIRST_CAPACITY, 2 ** Math.ceil(Math.log2(needed))));
    for (let at = 0; at < this.#length; ) at += this.view(at, this.#length).copy(ring, at);
    this.#ring = ring;
    this.#start = 0;
  }
}
