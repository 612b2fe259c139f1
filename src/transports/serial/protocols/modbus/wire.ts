import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { characterMs } from "../../../../platform/line-settings.ts";
import type { Port } from "../../port/port.ts";
import type { ModbusSettings } from "../../settings.ts";
import { FUNCTIONS, findReply, functionOf, MAX_FRAME, type Message, replyLength, rtuFrame } from "./frames.ts";

/** "lost": the line is not open. "noise": bytes came, but nothing like the reply. */
export type Outcome = Buffer | "silence" | "noise" | "garbled" | "lost";

/** Longer than the 16 ms for which a USB adapter holds bytes back. */
const QUIET_MS = 40;
/** How long a copy of a write may be followed by its real reply, while nobody knows whether the adapter echoes. */
const ECHO_DOUBT_MS = 250;
const MAX_HEARD = 4 * MAX_FRAME;
const MIN_GAP_MS = 1.75;
const NOTHING = Buffer.alloc(0);

/** One request at a time on the line: keeps the silence between frames, takes off the echo, and finds the reply. */
export class Wire {
  readonly #port: Port;
  readonly #settings: () => ModbusSettings;
  #heard: Buffer = NOTHING;
  #busyUntil = 0;
  #wake: (() => void) | undefined;
  /** Whether the adapter hears itself, as the last exchange that could tell has shown. */
  #echoes: boolean | undefined;

  constructor(port: Port, settings: () => ModbusSettings, signal: AbortSignal) {
    this.#port = port;
    this.#settings = settings;
    port.changed.on(() => this.#wake?.(), signal);
  }

  hear(data: Buffer): void {
    this.#heard = Buffer.concat([this.#heard, data]).subarray(-MAX_HEARD);
    this.#busyUntil = performance.now();
    this.#wake?.();
  }

  /** What has come since `request`, the last to be sent, and after the first copy of it if there is one. */
  heardAfter(request: Message): Buffer {
    const sent = rtuFrame(request);
    const copyAt = this.#heard.indexOf(sent);
    return this.#heard.subarray(copyAt < 0 ? 0 : copyAt + sent.length);
  }

  /** Waits for the silence that a frame needs before it, or `ms` if that is longer. A babbler gets one time-out. */
  async quiet(ms = 0): Promise<void> {
    const { modbus_pause, modbus_timeout } = this.#settings();
    const gap = Math.max(ms, modbus_pause, MIN_GAP_MS, 3.5 * this.#msFor(1));
    const latest = Math.max(performance.now(), this.#busyUntil) + gap + modbus_timeout;
    for (;;) {
      const left = Math.min(latest, this.#busyUntil + gap) - performance.now();
      if (left <= 0) return;
      // Timers count whole milliseconds, and one too many is a fifth of an exchange at 115200 baud.
      await (left >= 1 ? sleep(Math.floor(left)) : nextTurn());
    }
  }

  /** Returns whether the line was open. A request must never wait for the adapter to return. */
  send(request: Message): boolean {
    if (!this.#port.state().open) return false;
    const frame = rtuFrame(request);
    this.#heard = NOTHING;
    this.#busyUntil = performance.now() + this.#msFor(frame.length);
    this.#port.write(frame);
    return true;
  }

  async exchange(request: Message): Promise<Outcome> {
    if (!this.send(request)) return "lost";
    const deadline = this.#busyUntil + this.#msFor(replyLength(request)) + this.#settings().modbus_timeout;
    for (;;) {
      if (!this.#port.state().open) return "lost";
      const { outcome, quietMs } = this.#judge(request);
      const left = Math.min(deadline, this.#busyUntil + quietMs) - performance.now();
      if (quietMs === 0 || left <= 0) return outcome;
      await this.#news(left);
    }
  }

  /** What the outcome is if nothing more comes, and after how much silence that is taken for certain. */
  #judge(request: Message): { outcome: Outcome; quietMs: number } {
    const sent = rtuFrame(request);
    const hasCopy = this.#heard.includes(sent);
    const { modbus_echo } = this.#settings();
    const echoes = modbus_echo === "detect" ? this.#echoes : modbus_echo === "present";
    const afterCopy = findReply(request, this.heardAfter(request));
    const replyMayBeCopy = !FUNCTIONS[functionOf(request)]?.reads && typeof findReply(request, sent) === "object";

    if (typeof afterCopy === "object") {
      this.#echoes = hasCopy;
      return { outcome: afterCopy.pdu, quietMs: afterCopy.openEnded ? QUIET_MS : 0 };
    }
    if (hasCopy && replyMayBeCopy && !echoes)
      return { outcome: request.pdu, quietMs: echoes === undefined ? ECHO_DOUBT_MS : 0 };
    if (hasCopy) this.#echoes = true;
    const mayBeEcho = !hasCopy && sent.subarray(0, this.#heard.length).equals(this.#heard);
    if (afterCopy === "garbled" && !mayBeEcho) return { outcome: "garbled", quietMs: QUIET_MS + this.#msFor(4) };
    return { outcome: afterCopy === "nothing" ? "silence" : "noise", quietMs: Infinity };
  }

  async #news(ms: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      // Timers run before the line is read, so after a pause of this process the reply may be there already.
      timer = setTimeout(() => setImmediate(resolve), Math.ceil(ms));
    });
    clearTimeout(timer);
  }

  #msFor(bytes: number): number {
    return bytes * characterMs(this.#port.state().line);
  }
}
