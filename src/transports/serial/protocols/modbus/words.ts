// Frames in words, for the monitor.
import { BROADCAST, EXCEPTION_FLAG, FUNCTIONS, functionOf, type Message } from "./frames.ts";

const MAX_VALUES_SHOWN = 16;
const EXCEPTION_NAMES: Record<number, string> = {
  1: "illegal function",
  2: "illegal address",
  3: "illegal value",
  4: "device failure",
  5: "acknowledged",
  6: "busy",
  10: "no path",
  11: "no reply",
};

export function describeRequest(request: Message): string {
  const { unit, pdu } = request;
  const code = functionOf(request);
  const { name = `function ${code}`, itemBits } = FUNCTIONS[code] ?? {};
  const start = `${unit === BROADCAST ? "All units" : `Unit ${unit}`}: ${name}`;
  if (code === 5 || code === 6) return `${start} ${pdu.readUInt16BE(1)} = ${pdu.readUInt16BE(3)}`;
  if (!itemBits && code !== 15 && code !== 16) return start;
  const values = code === 16 ? ` = ${registersIn(pdu.subarray(6))}` : "";
  return `${start}, ${pdu.readUInt16BE(3)} from ${pdu.readUInt16BE(1)}${values}`;
}

export function describeReply(request: Message, pdu: Buffer): string {
  const [code = 0, exception = 0] = pdu;
  if (code >= EXCEPTION_FLAG) return `exception ${exception} (${EXCEPTION_NAMES[exception] ?? "unknown"})`;
  switch (FUNCTIONS[code]?.itemBits) {
    case 16:
      return registersIn(pdu.subarray(2));
    case 1:
      return listed(request.pdu.readUInt16BE(3), (at) => ((pdu[2 + (at >> 3)] ?? 0) >> (at & 7)) & 1);
    default:
      return "done";
  }
}

function registersIn(data: Buffer): string {
  return listed(data.length >> 1, (at) => data.readUInt16BE(at * 2));
}

function listed(count: number, valueAt: (index: number) => number): string {
  const shown = Array.from({ length: Math.min(count, MAX_VALUES_SHOWN) }, (_, at) => valueAt(at));
  return shown.join(", ") + (count > shown.length ? ", …" : "");
}
