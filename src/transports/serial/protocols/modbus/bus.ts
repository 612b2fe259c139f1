import { Channel } from "../../../../util/channel.ts";
import { pause } from "../../../../util/wait.ts";
import type { Port } from "../../port/port.ts";
import type { ModbusSettings } from "../../settings.ts";
import { Counts } from "./counts.ts";
import { BROADCAST, EXCEPTIONS, exceptionTo, flawOf, type Message, onlyReads } from "./frames.ts";
import { FairQueue } from "./queue.ts";
import { SilentUnits } from "./units.ts";
import { type Outcome, Wire } from "./wire.ts";
import { describeReply, describeRequest } from "./words.ts";

export const MAX_WAITING_PER_MASTER = 64;
/** Home Assistant asks again after 3 s, and would so repeat a write. With the default time-out, it has its answer by then. */
const MAX_WAIT_MS = 1650;
const BROADCAST_PAUSE_MS = 150;
/** How long a unit gets to finish what it still had to say, before it is asked a second time. */
const SETTLE_MS = 100;
/** Modbus TCP's unit for "the device at this address". */
const ANY_UNIT = 255;

const FAULTS = {
  silence: { count: "timeOuts", words: "no reply" },
  noise: { count: "crcErrors", words: "no reply, only noise (check the baud rate, framing and wiring)" },
  garbled: { count: "crcErrors", words: "CRC error" },
} as const;

/** A program that asks. Its waiting requests are forgotten once it has left. */
export type Master = { readonly peer: string; readonly hasLeft: boolean };

type Job = { master: Master; request: Message; answer(pdu: Buffer | undefined): void };

/** An RS-485 line with many masters: their requests take turns, and each is answered once. */
export class Bus {
  readonly counts = new Counts();
  readonly counted = new Channel();
  readonly #port: Port;
  readonly #settings: () => ModbusSettings;
  readonly #signal: AbortSignal;
  readonly #wire: Wire;
  readonly #silent = new SilentUnits(() => this.#settings().modbus_timeout);
  readonly #queue = new FairQueue<Master, Job>();
  readonly #changed = new Channel();
  #working = false;

  constructor(port: Port, settings: () => ModbusSettings, signal: AbortSignal) {
    this.#port = port;
    this.#settings = settings;
    this.#signal = signal;
    this.#wire = new Wire(port, settings, signal);
    port.traffic.on(({ direction, data }) => direction === "from-device" && this.#hear(data), signal);
  }

  /** Resolves with the PDU of the answer; with none for a broadcast, or for a master that has left. */
  ask(master: Master, asked: Message): Promise<Buffer | undefined> {
    const { modbus_default_unit } = this.#settings();
    const isMapped = modbus_default_unit > 0 && (asked.unit === BROADCAST || asked.unit === ANY_UNIT);
    const request = isMapped ? { ...asked, unit: modbus_default_unit } : asked;
    this.counts.requests++;
    this.counted.emit();
    return new Promise((resolve) => {
      const refusal = this.#refusalOf(master, request);
      if (refusal) resolve(exceptionTo(request, refusal));
      else this.#enqueue(master, request, resolve);
    });
  }

  #refusalOf(master: Master, request: Message): number | undefined {
    const flaw = flawOf(request);
    if (flaw) return flaw;
    if (this.#settings().modbus_read_only && !onlyReads(request)) {
      this.#note(master, request, () => "refused, as the port is read-only");
      return EXCEPTIONS.illegalFunction;
    }
    const isDown = this.#port.problem && !this.#port.state().open;
    if (isDown || (request.unit === BROADCAST && onlyReads(request))) return EXCEPTIONS.noPath;
    return this.#queue.lengthOf(master) >= MAX_WAITING_PER_MASTER ? EXCEPTIONS.busy : undefined;
  }

  #enqueue(master: Master, request: Message, resolve: Job["answer"]): void {
    const job: Job = { master, request, answer };
    const timer = setTimeout(() => this.#queue.remove(master, job) && this.#turnDown(job), MAX_WAIT_MS).unref();
    function answer(pdu: Buffer | undefined): void {
      clearTimeout(timer);
      resolve(pdu);
    }
    this.#queue.add(master, job);
    this.#dropHopeless();
    this.#changed.emit();
    if (!this.#working) void this.#work();
  }

  /** Answers a request that never got on the line. */
  #turnDown({ master, request, answer }: Job): void {
    if (this.#silent.freeAt(request.unit) <= performance.now()) {
      this.#note(master, request, () => "not sent, as the bus is busy");
      answer(exceptionTo(request, this.#port.state().open ? EXCEPTIONS.busy : EXCEPTIONS.noPath));
      return;
    }
    this.#note(master, request, () => "not sent, as the unit has not been answering");
    this.#count(request.unit, "timeOuts");
    answer(exceptionTo(request, EXCEPTIONS.noReply));
  }

  /** A master that polls several units in turn must not wait for a dead one either. */
  #dropHopeless(): void {
    for (const job of this.#queue.items()) {
      const { unit } = job.request;
      const isHopeless = this.#silent.isDead(unit) && this.#silent.freeAt(unit) > performance.now();
      if (!job.master.hasLeft && !isHopeless) continue;
      this.#queue.remove(job.master, job);
      if (job.master.hasLeft) job.answer(undefined);
      else this.#turnDown(job);
    }
  }

  async #work(): Promise<void> {
    this.#working = true;
    try {
      // The tty may still be opening for its first client.
      if (!this.#port.state().open) await this.#port.settled();
      while (this.#queue.items().length > 0 && !this.#signal.aborted) {
        await this.#wire.quiet();
        this.#dropHopeless();
        const now = performance.now();
        const freeAt = ({ request }: Job): number => this.#silent.freeAt(request.unit);
        const job = this.#queue.take((each) => freeAt(each) <= now);
        const waiting = this.#queue.items();
        if (job) await (job.request.unit === BROADCAST ? this.#broadcast(job) : this.#carryOut(job));
        else if (waiting.length > 0) await pause(Math.min(...waiting.map(freeAt)) - now, this.#signal, this.#changed);
      }
    } finally {
      this.#working = false;
    }
  }

  async #broadcast({ master, request, answer }: Job): Promise<void> {
    if (!this.#wire.send(request)) return answer(exceptionTo(request, EXCEPTIONS.noPath));
    this.#note(master, request, () => "sent");
    const isBlock = request.pdu[0] === 15 || request.pdu[0] === 16;
    const confirmation = isBlock ? request.pdu.subarray(0, 5) : request.pdu;
    answer(this.#settings().modbus_confirm_broadcasts ? confirmation : undefined);
    await this.#wire.quiet(BROADCAST_PAUSE_MS);
  }

  async #carryOut({ master, request, answer }: Job): Promise<void> {
    // The reply to a read does not say what was read. One that may be late is thrown away, and the read repeated.
    const askTwice = onlyReads(request) && this.#silent.isInDoubt(request.unit, performance.now());
    let outcome = await this.#wire.exchange(request);
    if (askTwice && Buffer.isBuffer(outcome)) {
      await this.#wire.quiet(SETTLE_MS);
      outcome = await this.#wire.exchange(request);
    }
    this.#learn(request, outcome, askTwice);
    if (outcome === "lost") return answer(exceptionTo(request, EXCEPTIONS.noPath));
    const result = outcome;
    this.#note(master, request, () =>
      Buffer.isBuffer(result) ? describeReply(request, result) : FAULTS[result].words,
    );
    answer(Buffer.isBuffer(result) ? result : exceptionTo(request, EXCEPTIONS.noReply));
  }

  #learn(request: Message, outcome: Outcome, askedTwice: boolean): void {
    if (outcome === "lost") return;
    if (Buffer.isBuffer(outcome)) {
      this.#silent.answered(request.unit, performance.now(), askedTwice);
      return;
    }
    this.#count(request.unit, FAULTS[outcome].count);
    if (outcome !== "garbled") this.#silent.missed(request, this.#wire.heardAfter(request), performance.now());
  }

  #hear(data: Buffer): void {
    this.#wire.hear(data);
    for (const request of this.#silent.hear(data, performance.now())) {
      this.#port.notes.emit(() => `${describeRequest(request)} → late reply, dropped (raise the Modbus time-out)`);
      this.#changed.emit();
    }
  }

  #count(unit: number, kind: "timeOuts" | "crcErrors"): void {
    this.counts.fault(unit, kind);
    this.counted.emit();
  }

  #note({ peer }: Master, request: Message, result: () => string): void {
    this.#port.notes.emit(() => `${describeRequest(request)} → ${result()} [${peer}]`);
  }
}
