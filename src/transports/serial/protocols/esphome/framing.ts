// How ESPHome's API cuts a TCP stream into messages: in the clear, or in frames that are encrypted after a handshake.
import protobuf from "protobufjs";
import type { Packet } from "./messages.ts";
import type { Ciphers } from "./noise.ts";

export const PLAIN = 0;
export const ENCRYPTED = 1;
export const MAX_MESSAGE = 0xffff;
/** By these very words a client knows that its key is wrong. */
export const WRONG_KEY = "Handshake MAC failure";

const HEADER = 3;
const MAX_VARINT_BYTES = 3;

/** The peer is plain where we encrypt, or the reverse, or speaks something else altogether. */
export class WrongIndicator extends Error {
  readonly indicator: number;

  constructor(indicator: number) {
    super("Bad indicator byte");
    this.indicator = indicator;
  }
}

export type Cut<T> = { item: T; length: number } | undefined;

export interface Framing {
  /** The first packet of `bytes`, once it is whole. Throws if there can be none. */
  cut(bytes: Buffer): Cut<Packet>;
  wrap(packet: Packet): Buffer;
}

export function frame(payload: Buffer): Buffer {
  return Buffer.concat([Buffer.of(ENCRYPTED, payload.length >> 8, payload.length & 0xff), payload]);
}

export function cutFrame(bytes: Buffer, limit = MAX_MESSAGE): Cut<Buffer> {
  expectIndicator(bytes, ENCRYPTED);
  if (bytes.length < HEADER) return undefined;
  const length = HEADER + bytes.readUInt16BE(1);
  if (length > HEADER + limit) throw new Error(`a frame exceeds ${limit} bytes`);
  return bytes.length < length ? undefined : { item: bytes.subarray(HEADER, length), length };
}

export function encryptedFraming({ sending, receiving }: Ciphers): Framing {
  return {
    cut(bytes) {
      const cut = cutFrame(bytes);
      const plain = cut && receiving.decrypt(cut.item);
      return plain && { item: { type: plain.readUInt16BE(0), bytes: plain.subarray(4) }, length: cut.length };
    },
    wrap({ type, bytes }) {
      const header = Buffer.of(type >> 8, type & 0xff, bytes.length >> 8, bytes.length & 0xff);
      return frame(sending.encrypt(Buffer.concat([header, bytes])));
    },
  };
}

export const plainFraming: Framing = {
  cut(bytes) {
    expectIndicator(bytes, PLAIN);
    const size = cutVarint(bytes.subarray(1));
    if (size && size.item > MAX_MESSAGE) throw new Error(`a message exceeds ${MAX_MESSAGE} bytes`);
    const type = size && cutVarint(bytes.subarray(1 + size.length));
    if (!type) return undefined;
    const start = 1 + size.length + type.length;
    const length = start + size.item;
    return bytes.length < length
      ? undefined
      : { item: { type: type.item, bytes: bytes.subarray(start, length) }, length };
  },
  wrap({ type, bytes }) {
    return Buffer.concat([protobuf.Writer.create().uint32(PLAIN).uint32(bytes.length).uint32(type).finish(), bytes]);
  },
};

function expectIndicator([first]: Buffer, expected: number): void {
  if (first !== undefined && first !== expected) throw new WrongIndicator(first);
}

function cutVarint(bytes: Buffer): Cut<number> {
  const length = bytes.subarray(0, MAX_VARINT_BYTES).findIndex((byte) => byte < 0x80) + 1;
  if (length === 0 && bytes.length >= MAX_VARINT_BYTES) throw new Error("a message's header is malformed");
  return length === 0 ? undefined : { item: protobuf.Reader.create(bytes).uint32(), length };
}
