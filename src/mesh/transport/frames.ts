import { isObject, type JsonObject } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";

/** Raised for any change that an older node would misread. The layout of Hello never changes. */
export const PROTOCOL = 1;

/** See docs/developers/link-protocol.md. */
export const Frame = {
  Hello: 1,
  Resume: 2,
  Ping: 3,
  Pong: 4,
  Open: 5,
  Answer: 6,
  Data: 7,
  Ack: 8,
  End: 9,
  Ended: 10,
  Close: 11,
  Parcel: 12,
} as const;

export const HEADER_BYTES = 8;
export const MAX_BODY_BYTES = 1024 * 1024;

export function violation(what: string): Problem {
  const cure = "Run the same version of Farplug on every node. If it persists, report it.";
  return new Problem("link-garbled", `The other node broke the link's protocol: ${what}.`, cure);
}

/** A frame with room for `room` of the `length` bytes of its body, which the caller fills in. */
export function startFrame(type: number, id: number, length: number, room = length): Buffer {
  const frame = Buffer.allocUnsafe(HEADER_BYTES + room);
  putWord(frame, 0, (type << 24) | length);
  putWord(frame, 4, id);
  return frame;
}

// Buffer's own methods check their arguments, which shows in the time of every frame until V8 has optimised them.
function putWord(bytes: Buffer, at: number, word: number): void {
  for (let shift = 24; shift >= 0; shift -= 8) bytes[at++] = word >>> shift;
}

function wordAt(bytes: Buffer, at: number): number {
  let word = 0;
  for (const end = at + 4; at < end; at++) word = (word << 8) | (bytes[at] as number);
  return word;
}

export function emptyFrame(type: number, id: number): Buffer {
  return startFrame(type, id, 0);
}

export function jsonFrame(type: number, id: number, value: JsonObject): Buffer {
  const text = JSON.stringify(value);
  const length = Buffer.byteLength(text);
  if (length > MAX_BODY_BYTES) {
    const message = `A message of ${length} bytes is too large for the link, which carries ${MAX_BODY_BYTES}.`;
    throw new Problem("link-message-too-large", message, "Report it, with the log at log_level: debug.");
  }
  const frame = startFrame(type, id, length);
  frame.write(text, HEADER_BYTES);
  return frame;
}

export function ackFrame(id: number, offset: number): Buffer {
  const frame = startFrame(Frame.Ack, id, 8);
  frame.writeBigUInt64BE(BigInt(offset), HEADER_BYTES);
  return frame;
}

export function readAck(body: Buffer): number {
  if (body.length !== 8) throw violation("an acknowledgement of the wrong size");
  return Number(body.readBigUInt64BE());
}

/** Bytes of a stream from `offset` on, and a receipt for the other direction. `wary`: the sender confirms at once. */
export type Parcel = { offset: number; bytes: Buffer; received: number; copy: boolean; wary: boolean };

const PARCEL_BYTES = 9;

export function parcelFrame(id: number, { offset, bytes, received, copy, wary }: Parcel): Buffer {
  const frame = startFrame(Frame.Parcel, id, PARCEL_BYTES + bytes.length);
  frame[HEADER_BYTES] = +copy | (+wary << 1);
  putWord(frame, HEADER_BYTES + 1, offset);
  putWord(frame, HEADER_BYTES + 5, received);
  frame.set(bytes, HEADER_BYTES + PARCEL_BYTES);
  return frame;
}

/** Only the low 32 bits of its two counts are sent, so each is taken to be the one nearest to what is expected. */
export function readParcel(body: Buffer, nearOffset: number, nearReceived: number): Parcel {
  if (body.length < PARCEL_BYTES) throw violation("a parcel that is too short");
  const flags = body[0] as number;
  const offset = nearOffset + ((wordAt(body, 1) - nearOffset) | 0);
  const received = nearReceived + ((wordAt(body, 5) - nearReceived) | 0);
  return { offset, received, copy: !!(flags & 1), wary: !!(flags & 2), bytes: body.subarray(PARCEL_BYTES) };
}

export function readJson(body: Buffer): JsonObject {
  try {
    const value: unknown = JSON.parse(body.toString());
    if (isObject(value)) return value as JsonObject;
  } catch {
    // Reported below, like any other body that is not an object.
  }
  throw violation("a message that is not a JSON object");
}

/** `body` is only borrowed. */
export type FrameHandler = (type: number, id: number, body: Buffer) => void;

/** Splits bytes into frames. Data is handed on in the pieces in which it comes, and every other frame whole. */
export class FrameReader {
  readonly #handle: FrameHandler;
  #type = 0;
  #id = 0;
  #headerFill = 0;
  #missing = 0;
  /** Of a frame that spans chunks. */
  #body: Buffer | undefined;

  constructor(handle: FrameHandler) {
    this.#handle = handle;
  }

  /** Throws a Problem at a frame that is too long, as soon as its header is in. */
  feed(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      for (; this.#headerFill < HEADER_BYTES; this.#headerFill++) {
        if (at === chunk.length) return;
        const byte = chunk[at++] as number;
        if (this.#headerFill === 0) this.#type = byte;
        else if (this.#headerFill < 4) this.#missing = (this.#missing << 8) | byte;
        else this.#id = (this.#id << 8) | byte;
      }
      if (this.#missing > MAX_BODY_BYTES) throw violation(`a frame of ${this.#missing} bytes`);
      const piece = chunk.subarray(at, at + this.#missing);
      at += piece.length;
      this.#take(piece);
    }
  }

  #take(piece: Buffer): void {
    const isData = this.#type === Frame.Data;
    if (!isData && piece.length < this.#missing) this.#body ??= Buffer.allocUnsafe(this.#missing);
    const body = this.#body ?? piece;
    this.#body?.set(piece, body.length - this.#missing);
    this.#missing -= piece.length;
    if (this.#missing === 0) {
      this.#headerFill = 0;
      this.#body = undefined;
    }
    if (isData ? piece.length > 0 : this.#missing === 0) this.#handle(this.#type, this.#id >>> 0, body);
  }
}
