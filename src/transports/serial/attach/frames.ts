import {
  FLOW_CONTROLS,
  LINE_FAULTS,
  type LineFault,
  type LineSettings,
  type Modem,
  PARITIES,
  type Signals,
} from "../../../platform/line-settings.ts";
import { isObject, parseJson } from "../../../util/json.ts";
import { Problem } from "../../../util/problem.ts";

// A frame is a kind, a 16-bit length and a payload: serial data, a JSON message, or `taken` alone as a number.
const [DATA, MESSAGE, RECEIPT] = [0, 1, 2];
const RECEIPT_BYTES = 6;
const HEADER = 3;
const MAX_PAYLOAD = 0xffff;

/** What a program on the target can set through any adapter. */
export type Coding = Partial<Pick<LineSettings, "baudRate" | "dataBits" | "parity" | "stopBits">>;

/** `port` is new each time that the virtual port is made. */
export type Position = { port: string; offset: number };

/** From the target. Each part is there only if it has changed; all of them open a stream. */
export type TargetMessage = {
  open?: boolean;
  coding?: Coding;
  /** Only from a chip that has a request for it. Otherwise the port's own setting stands. */
  flowControl?: LineSettings["flowControl"];
  /** Only from a chip that can pass on line errors and breaks: whether it wants them now. */
  faults?: boolean;
  /** It would emulate a bridge chip if asked to. The first release does not. */
  knowsChips?: boolean;
  signals?: Partial<Signals>;
  breaking?: boolean;
  /** The most that can have been lost since it last said so: what it dropped, and what no owner confirmed. */
  dropped?: number;
  /** Where this stream's data begins among all that programs have written to the port. */
  position?: Position;
  /** Its node restarts while the port stays plugged in there, so the next stream carries on from this one. */
  returning?: boolean;
};

/** From the owner. `taken` counts the stream's data bytes that it has had. `fault` is that of the next data byte. */
export type OwnerMessage = { modem?: Partial<Modem>; taken?: number; fault?: LineFault };

export function dataFrames(data: Buffer): Buffer {
  if (data.length <= MAX_PAYLOAD) return frame(DATA, data);
  return Buffer.concat([frame(DATA, data.subarray(0, MAX_PAYLOAD)), dataFrames(data.subarray(MAX_PAYLOAD))]);
}

export function messageFrame(message: TargetMessage | OwnerMessage): Buffer {
  return frame(MESSAGE, Buffer.from(JSON.stringify(message)));
}

/** `frames`, behind what a message's `taken` would say. It is cheap enough to go with every answer of the device. */
export function withReceipt(taken: number, frames: Buffer): Buffer {
  const bytes = startFrame(RECEIPT, RECEIPT_BYTES, frames.length);
  bytes.writeUIntBE(taken, HEADER, RECEIPT_BYTES);
  bytes.set(frames, HEADER + RECEIPT_BYTES);
  return bytes;
}

function frame(kind: number, payload: Buffer): Buffer {
  const bytes = startFrame(kind, payload.length);
  bytes.set(payload, HEADER);
  return bytes;
}

function startFrame(kind: number, length: number, roomBehind = 0): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER + length + roomBehind);
  bytes[0] = kind;
  bytes[1] = length >> 8;
  bytes[2] = length;
  return bytes;
}

/**
 * Returns a function that takes the stream in pieces, of which `onData` is given parts.
 * Frames of unknown kinds are skipped, for later versions' sake.
 */
export function frameReader(
  onData: (data: Buffer) => void,
  onMessage: (message: unknown) => void,
  onReceipt?: (taken: number) => void,
): (chunk: Buffer) => void {
  let rest: Buffer | undefined;
  return (chunk) => {
    const bytes = rest ? Buffer.concat([rest, chunk]) : chunk;
    let at = 0;
    while (at + HEADER <= bytes.length) {
      const kind = bytes[at];
      const start = at + HEADER;
      const end = start + bytes.readUInt16BE(at + 1);
      if (end > bytes.length) break;
      at = end;
      if (kind === DATA && end > start) onData(bytes.subarray(start, end));
      else if (kind === MESSAGE) onMessage(parse(bytes.subarray(start, end)));
      else if (kind === RECEIPT && end - start === RECEIPT_BYTES) onReceipt?.(bytes.readUIntBE(start, RECEIPT_BYTES));
    }
    rest = at < bytes.length ? Buffer.from(bytes.subarray(at)) : undefined;
  };
}

function parse(payload: Buffer): unknown {
  const message = parseJson(payload.toString());
  if (message !== undefined) return message;
  throw new Problem("serial-frame", "The other node sent a malformed serial message.", "Update both nodes.");
}

/** Keeps what is valid, and ignores the rest. */
export function readTargetMessage(message: unknown): TargetMessage {
  const { coding, flowControl, signals, dropped, position } = fields(message);
  const { port, offset } = fields(position);
  const { baudRate, dataBits, parity, stopBits } = fields(coding);
  const valid = defined({
    baudRate: typeof baudRate === "number" && baudRate > 0 && baudRate === baudRate >>> 0 ? baudRate : undefined,
    dataBits: ([5, 6, 7, 8] as const).find((bits) => bits === dataBits),
    parity: PARITIES.find((name) => name === parity),
    stopBits: ([1, 1.5, 2] as const).find((bits) => bits === stopBits),
  });
  return defined({
    ...flags(message, "open", "breaking", "faults", "knowsChips", "returning"),
    flowControl: FLOW_CONTROLS.find((name) => name === flowControl),
    dropped: Number.isSafeInteger(dropped) && Number(dropped) > 0 ? Number(dropped) : undefined,
    position: typeof port === "string" && Number.isSafeInteger(offset) ? { port, offset: Number(offset) } : undefined,
    coding: coding ? valid : undefined,
    signals: signals ? flags(signals, "dtr", "rts") : undefined,
  });
}

export function readOwnerMessage(message: unknown): OwnerMessage {
  const { modem, taken, fault } = fields(message);
  return defined({
    modem: modem ? flags(modem, "cts", "dsr", "ri", "dcd") : undefined,
    taken: typeof taken === "number" ? taken : undefined,
    fault: LINE_FAULTS.find((name) => name === fault),
  });
}

function fields(value: unknown): Record<string, unknown> {
  return isObject(value) ? value : {};
}

function flags<K extends string>(value: unknown, ...keys: K[]): Partial<Record<K, boolean>> {
  const entries = keys.map((key) => [key, fields(value)[key]]);
  return Object.fromEntries(entries.filter(([, flag]) => typeof flag === "boolean"));
}

function defined<T extends object>(object: T): Partial<T> {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as Partial<T>;
}
