import type { Duplex, Readable } from "node:stream";
import type { WorkerContext } from "../../devices/transport.ts";
import { borrowReads, writeDirectly } from "../../util/net/direct.ts";

const RECORD_MS = 1000;

/** Hears of each chunk, as bytes that came from the socket and bytes that went to it. */
type Moved = (received: number, sent: number) => void;

/** The next `size` bytes, leaving the rest in the stream. Rejects if it ends first. */
export async function readBytes(stream: Readable, size: number): Promise<Buffer> {
  if (size === 0) return Buffer.alloc(0);
  let wake = (): void => {};
  const look = (): void => wake();
  stream.on("readable", look).on("close", look).on("end", look);
  try {
    for (;;) {
      const bytes: Buffer | null = stream.read(size);
      if (bytes?.length === size) return bytes;
      if (bytes || stream.destroyed || stream.readableEnded) throw stream.errored ?? new Error("it hung up");
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  } finally {
    stream.off("readable", look).off("close", look).off("end", look);
  }
}

/** Resolves when the stream has ended or closed. */
export function finished(stream: Duplex): Promise<void> {
  if (stream.destroyed || stream.readableEnded) return Promise.resolve();
  return new Promise((resolve) => stream.once("close", resolve).once("end", resolve));
}

/** Carries bytes both ways, each at the pace of its reader. It ends neither stream. */
export function carry(socket: Duplex, stream: Duplex, moved?: Moved): void {
  borrowReads(socket, (bytes) => {
    if (stream.writable && !writeDirectly(stream, bytes)) socket.pause();
    moved?.(bytes.length, 0);
  });
  borrowReads(stream, (bytes) => {
    if (socket.writable && !writeDirectly(socket, bytes)) stream.pause();
    moved?.(0, bytes.length);
  });
  socket.on("drain", () => stream.resume()).resume();
  stream.on("drain", () => socket.resume()).resume();
}

/** Joins two streams until either ends, then destroys both: half a USB/IP connection is of no use. */
export async function splice(socket: Duplex, stream: Duplex, moved?: Moved): Promise<void> {
  carry(socket, stream, moved);
  await Promise.race([finished(socket), finished(stream)]);
  socket.destroy();
  stream.destroy();
}

/** Keeps the counters of a relayed device, at the cost of one test per chunk and of nothing while it is quiet. */
export function countTraffic(device: Duplex, context: Pick<WorkerContext, "record">): Moved {
  const counts = { usb_bytes_received: 0, usb_bytes_sent: 0 };
  let due = false;
  const record = (): void => {
    due = false;
    if (!device.destroyed) context.record({ ...counts });
  };
  return (received, sent) => {
    counts.usb_bytes_received += received;
    counts.usb_bytes_sent += sent;
    if (!due) setTimeout(record, RECORD_MS).unref();
    due = true;
  };
}
