import type { MonitorItem } from "../../shapes.ts";

const MAX_LINES = 500;
const MAX_LINE_BYTES = 256;
/** A serial port hands over a message in pieces; a pause this long begins the next. */
const PAUSE_MS = 200;
const NEWLINE = 0x0a;
const ESCAPES: Record<number, string> = { 9: "\\t", 10: "\\n", 13: "\\r", 92: "\\\\" };

export type Line = { id: number } & (
  | { direction: "from-device" | "to-device"; time: number; last: number; bytes: number[] }
  | { direction?: undefined; skipped: number }
  | { direction?: undefined; time: number; note: string }
);

/** Adds what a monitor has sent to `lines`, and drops the oldest beyond a limit. */
export function append(lines: Line[], item: MonitorItem): void {
  const nextId = (): number => (lines.at(-1)?.id ?? 0) + 1;
  if (item.type === "skipped") lines.push({ id: nextId(), skipped: item.bytes });
  if (item.type === "note") lines.push({ id: nextId(), time: item.time, note: item.note });
  if (item.type === "data") {
    const { direction, time, hex } = item;
    for (const pair of hex.match(/../g) ?? []) {
      const byte = Number.parseInt(pair, 16);
      const line = lines.at(-1);
      const continues = line?.direction === direction && time - line.last < PAUSE_MS;
      if (continues && line.bytes.at(-1) !== NEWLINE && line.bytes.length < MAX_LINE_BYTES) {
        line.bytes.push(byte);
        line.last = time;
      } else {
        lines.push({ id: nextId(), direction, time, last: time, bytes: [byte] });
      }
    }
  }
  lines.splice(0, lines.length - MAX_LINES);
}

export function asHex(bytes: number[]): string {
  return bytes.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");
}

export function asText(bytes: number[]): string {
  const shown = (byte: number): string =>
    byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : `\\x${asHex([byte])}`;
  return bytes.map((byte) => ESCAPES[byte] ?? shown(byte)).join("");
}
