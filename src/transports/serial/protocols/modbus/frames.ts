// Modbus on a serial line (RTU) and on TCP. Frames are cut by length and CRC: USB adapters spoil the gaps between them.

/** A request or a reply. `pdu` is the function code and its data. */
export type Message = { unit: number; pdu: Buffer };

export const BROADCAST = 0;
export const EXCEPTION_FLAG = 0x80;
export const EXCEPTIONS = { illegalFunction: 1, illegalValue: 3, busy: 6, noPath: 10, noReply: 11 } as const;
export const MAX_FRAME = 256;

const MAX_PDU = 253;
const MIN_FRAME = 4;
const EXCEPTION_FRAME = 5;
const TCP_HEADER = 7;

/** A PDU's length: fixed, or that and the value of the byte at `countAt`. */
type Size = { fixed: number; countAt?: number };
/** `repeats`: how many of the request's first bytes the reply has too. */
type Layout = { name: string; request: Size; reply?: Size; reads?: boolean; repeats?: number; itemBits?: number };

const COUNTED: Size = { fixed: 2, countAt: 1 };
const BARE: Size = { fixed: 1 };
const TWO_WORDS: Size = { fixed: 5 };
const BLOCK: Size = { fixed: 6, countAt: 5 };

/** The frames of any other function end where their CRC fits. */
export const FUNCTIONS: Record<number, Layout> = {
  1: { name: "read coils", request: TWO_WORDS, reply: COUNTED, reads: true, itemBits: 1 },
  2: { name: "read discrete inputs", request: TWO_WORDS, reply: COUNTED, reads: true, itemBits: 1 },
  3: { name: "read holding registers", request: TWO_WORDS, reply: COUNTED, reads: true, itemBits: 16 },
  4: { name: "read input registers", request: TWO_WORDS, reply: COUNTED, reads: true, itemBits: 16 },
  5: { name: "write coil", request: TWO_WORDS, reply: TWO_WORDS, repeats: 3 },
  6: { name: "write register", request: TWO_WORDS, reply: TWO_WORDS, repeats: 3 },
  7: { name: "read exception status", request: BARE, reply: { fixed: 2 }, reads: true },
  11: { name: "get event counter", request: BARE, reply: TWO_WORDS, reads: true },
  12: { name: "get event log", request: BARE, reply: COUNTED, reads: true },
  15: { name: "write coils", request: BLOCK, reply: TWO_WORDS, repeats: 5 },
  16: { name: "write registers", request: BLOCK, reply: TWO_WORDS, repeats: 5 },
  17: { name: "report server id", request: BARE, reply: COUNTED, reads: true },
  20: { name: "read file record", request: COUNTED, reply: COUNTED, reads: true },
  21: { name: "write file record", request: COUNTED, reply: COUNTED },
  22: { name: "mask write register", request: { fixed: 7 }, reply: { fixed: 7 }, repeats: 3 },
  23: { name: "read and write registers", request: { fixed: 10, countAt: 9 }, reply: COUNTED, itemBits: 16 },
  24: { name: "read queue", request: { fixed: 3 }, reply: { fixed: 3, countAt: 2 }, reads: true },
};

export function functionOf({ pdu }: Message): number {
  return pdu[0] ?? 0;
}

export function onlyReads(request: Message): boolean {
  const readsIdentification = functionOf(request) === 43 && request.pdu[1] === 14;
  return readsIdentification || FUNCTIONS[functionOf(request)]?.reads === true;
}

export function exceptionTo(request: Message, code: number): Buffer {
  return Buffer.of(functionOf(request) | EXCEPTION_FLAG, code);
}

/** Why a request must not go on the line, as an exception code. */
export function flawOf(request: Message): number | undefined {
  const code = functionOf(request);
  if (code === 0 || code >= EXCEPTION_FLAG) return EXCEPTIONS.illegalFunction;
  const size = FUNCTIONS[code]?.request;
  return size && lengthOf(size, request.pdu) !== request.pdu.length ? EXCEPTIONS.illegalValue : undefined;
}

export function rtuFrame({ unit, pdu }: Message): Buffer {
  const frame = Buffer.concat([Buffer.of(unit), pdu, Buffer.alloc(2)]);
  frame.writeUInt16LE(crcOf(frame.subarray(0, -2)), frame.length - 2);
  return frame;
}

export function tcpFrame(transaction: number, { unit, pdu }: Message): Buffer {
  const header = Buffer.alloc(TCP_HEADER);
  header.writeUInt16BE(transaction, 0);
  header.writeUInt16BE(pdu.length + 1, 4);
  header.writeUInt8(unit, 6);
  return Buffer.concat([header, pdu]);
}

/** The first Modbus TCP message of `bytes`, once it is whole. Throws if they are not Modbus TCP. */
export function cutTcp(bytes: Buffer): { transaction: number; message: Message; length: number } | undefined {
  if (bytes.length < TCP_HEADER - 1) return undefined;
  const pduLength = bytes.readUInt16BE(4) - 1;
  if (bytes.readUInt16BE(2) !== 0 || pduLength < 1 || pduLength > MAX_PDU)
    throw new Error("it does not speak Modbus TCP; RTU over TCP has a port of its own");
  const length = TCP_HEADER + pduLength;
  if (bytes.length < length) return undefined;
  const message = { unit: bytes.readUInt8(6), pdu: bytes.subarray(TCP_HEADER, length) };
  return { transaction: bytes.readUInt16BE(0), message, length };
}

/** The RTU request at the start of `bytes`. "partial": more bytes could still make it one. */
export function cutRtuRequest(bytes: Buffer): { message: Message; length: number } | "partial" | "garbled" {
  return cutRtu(bytes, FUNCTIONS[bytes[1] ?? 0]?.request);
}

/** "open-ended": its function has no known length, so only silence tells that it is whole. */
export type Finding = { pdu: Buffer; openEnded: boolean } | "garbled" | "nothing" | "noise";

/** Looks among what was `heard` for the reply to `request`, past noise and the replies to other requests. */
export function findReply(request: Message, heard: Buffer): Finding {
  let finding: Finding = "nothing";
  for (let at = 0; at < heard.length; ) {
    const rest = heard.subarray(at);
    const isException = (rest[1] ?? 0) >= EXCEPTION_FLAG;
    const size = isException ? { fixed: EXCEPTION_FRAME - 3 } : FUNCTIONS[rest[1] ?? 0]?.reply;
    const isOurs = beginsReplyTo(request, rest);
    const cut = size || isOurs ? cutRtu(rest, size) : "garbled";
    if (typeof cut === "object" && isOurs) return { pdu: cut.message.pdu, openEnded: !size };
    if (cut === "partial" && isOurs) return "noise";
    if (typeof cut !== "object" && finding !== "garbled") finding = isOurs ? "garbled" : "noise";
    at += typeof cut === "object" ? cut.length : 1;
  }
  return finding;
}

/** The length of the frame that answers `request`; where the request does not tell, the longest. */
export function replyLength(request: Message): number {
  const count = byteCountFor(request);
  const reply = FUNCTIONS[functionOf(request)]?.reply;
  if (count !== undefined) return Math.min(5 + count, MAX_FRAME);
  return reply && reply.countAt === undefined ? reply.fixed + 3 : MAX_FRAME;
}

/** Whether `bytes`, as far as they go, are what the reply to `request` begins with. */
function beginsReplyTo(request: Message, bytes: Buffer): boolean {
  const code = functionOf(request);
  if (bytes[0] !== request.unit) return false;
  if (bytes[1] === (code | EXCEPTION_FLAG)) return true;
  const count = byteCountFor(request);
  const expected = count === undefined ? [...request.pdu.subarray(0, FUNCTIONS[code]?.repeats ?? 1)] : [code, count];
  return expected.every((byte, at) => (bytes[1 + at] ?? byte) === byte);
}

function byteCountFor(request: Message): number | undefined {
  const bits = FUNCTIONS[functionOf(request)]?.itemBits;
  return bits && Math.ceil((request.pdu.readUInt16BE(3) * bits) / 8);
}

/** With no `size`, the frame ends at the last place where its CRC fits. */
function cutRtu(bytes: Buffer, size: Size | undefined): { message: Message; length: number } | "partial" | "garbled" {
  const frameOf = (length: number) => ({
    message: { unit: bytes[0] ?? 0, pdu: bytes.subarray(1, length - 2) },
    length,
  });
  if (!size) {
    const length = longestThatFits(bytes);
    if (length) return frameOf(length);
    return bytes.length < MAX_FRAME ? "partial" : "garbled";
  }
  const length = lengthOf(size, bytes.subarray(1)) + 3;
  if (length > MAX_FRAME) return "garbled";
  if (bytes.length < length) return "partial";
  return crcOf(bytes.subarray(0, length)) === 0 ? frameOf(length) : "garbled";
}

function lengthOf({ fixed, countAt }: Size, pdu: Buffer): number {
  return fixed + (countAt === undefined ? 0 : (pdu[countAt] ?? 0));
}

/** The CRC of a whole frame, its own included, is 0. One frame in 256 also fits without its last byte. */
function longestThatFits(bytes: Buffer): number | undefined {
  let longest: number | undefined;
  let crc = 0xffff;
  for (const [at, byte] of bytes.subarray(0, MAX_FRAME).entries()) {
    crc = crcStep(crc, byte);
    if (crc === 0 && at + 1 >= MIN_FRAME) longest = at + 1;
  }
  return longest;
}

function crcOf(bytes: Buffer): number {
  return bytes.reduce(crcStep, 0xffff);
}

function crcStep(before: number, byte: number): number {
  let crc = before ^ byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0xa001 : crc >>> 1;
  return crc;
}
