// Short cuts past Node's stream layers, which cost more than the system calls that they wrap.
import { writeSync } from "node:fs";
import { Socket } from "node:net";
import { Duplex } from "node:stream";
import { errorCode } from "../problem.ts";

type Handle = { fd?: number; useUserBuffer?(buffer: Buffer): void };
type Innards = { _handle?: Handle | null; encrypted?: boolean; connecting?: boolean } & Record<symbol, unknown>;

/** A stream of our own that offers the short cuts below. */
export abstract class DirectDuplex extends Duplex {
  #borrower: ((bytes: Buffer) => void) | undefined;

  lend(take: (bytes: Buffer) => void): void {
    this.#borrower = take;
  }

  /** Takes as much of `data` as need not wait, and says how much that is. Called only while nothing is queued. */
  abstract writeNow(data: Buffer): number;

  /** As `push`, of borrowed bytes. For a reader that keeps up, that would spend a tick on asking for more. */
  protected hand(bytes: Buffer): boolean {
    const keepsUp = this.readableFlowing && this.readableLength === 0 && !this.destroyed;
    if (!keepsUp || !this.#borrower) return this.push(copyOf(bytes));
    this.#borrower(bytes);
    return true;
  }
}

const scratch = Buffer.allocUnsafeSlow(64 * 1024);

/**
 * As listening for "data", but `take` only borrows the bytes, and must copy what it keeps or passes on.
 * This is Node's `onread` option, which it offers only for sockets that dial. Without its parts, "data" does the job.
 */
export function borrowReads(stream: Duplex, take: (bytes: Buffer) => void): void {
  stream.on("data", take);
  if (stream instanceof DirectDuplex) stream.lend(take);
  if (!(stream instanceof Socket) || stream.readableLength > 0) return;
  const socket = stream as unknown as Innards;
  const keys = Object.getOwnPropertySymbols(socket).filter((key) => socket[key] === null);
  const [buffer, callback] = ["kBuffer", "kBufferCb"].map((name) => keys.find((key) => key.description === name));
  if (!buffer || !callback || !socket._handle?.useUserBuffer) return;
  socket[buffer] = scratch;
  socket[callback] = (count: number): boolean => {
    take(scratch.subarray(0, count));
    // Node starts reading again at any read(), paused or not. False stops it.
    return !stream.isPaused();
  };
  socket._handle.useUserBuffer(scratch);
}

/** As `stream.write`, but `data` is only borrowed. What a plain socket takes at once is missing from its `bytesWritten`. */
export function writeDirectly(stream: Duplex, data: Buffer): boolean {
  const count = stream.writableLength === 0 && stream.writable && !stream.writableCorked ? writeNow(stream, data) : 0;
  return count === data.length || stream.write(copyOf(data.subarray(count)));
}

function writeNow(stream: Duplex, data: Buffer): number {
  if (stream instanceof DirectDuplex) return stream.writeNow(data);
  const { _handle, encrypted, connecting } = stream as unknown as Innards;
  const fd = encrypted || connecting ? -1 : (_handle?.fd ?? -1);
  try {
    return fd < 0 ? 0 : writeSync(fd, data);
  } catch (error) {
    // The kernel tells why a connection broke only once: the stream's own write would get a bare EPIPE.
    if (errorCode(error) !== "EAGAIN") process.nextTick(() => stream.destroy(error as Error));
    return 0;
  }
}

/** A copy in Node's pool of small buffers, if it is small. */
export function copyOf(bytes: Buffer): Buffer {
  const copy = Buffer.allocUnsafe(bytes.length);
  copy.set(bytes);
  return copy;
}
