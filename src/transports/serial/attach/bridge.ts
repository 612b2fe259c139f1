import { randomUUID } from "node:crypto";
import type { Duplex } from "node:stream";
import type { LineFault, Modem } from "../../../platform/line-settings.ts";
import { borrowReads, writeDirectly } from "../../../util/net/direct.ts";
import {
  dataFrames,
  frameReader,
  messageFrame,
  type Position,
  readOwnerMessage,
  type TargetMessage,
} from "./frames.ts";

/** Changes that a program makes during an outage are small, but must not pile up without end. */
const MAX_UNSENT = 4 * 1024 * 1024;

/** The serial port that programs on the target open. */
export interface VirtualPort {
  readonly path: string;
  /** How it falls short of the real port. */
  readonly lacks?: string;
  /** Resolves if somebody else removes it. */
  readonly removed: Promise<unknown>;
  /** Unplugs it, unless the node's next run can take it over. */
  close(): Promise<void>;
}

type PortEnd = {
  /** Lends the program data, which is dropped while none has the port open. False asks for a pause until `room`. */
  push(data: Buffer, fault?: LineFault): boolean;
  setModem(modem: Modem): void;
  /** There is a stream for what it has held back. */
  thaw?(): void;
};

export type SavedBridge = { state: TargetMessage; dropped: number; position: Position; modem: Modem };

/** Joins a virtual port, which stays, to the streams to its owner, which come and go. */
export class Bridge {
  port: PortEnd | undefined;
  /** Bytes written for an owner that was away, or that ended before it confirmed them. */
  dropped = 0;
  /** How programs have left the port: what a new owner has to set up again. */
  state: TargetMessage = { open: false };
  #stream: Duplex | undefined;
  #waiting: (() => void)[] = [];
  #sent = 0;
  #position: Position = { port: randomUUID(), offset: 0 };
  #modem: Modem = { cts: false, dsr: false, ri: false, dcd: false };

  /** A program has written. False if it must not write more until `room` is called. */
  data(data: Buffer, room: () => void): boolean {
    const stream = this.#stream;
    this.#position.offset += data.length;
    if (stream) this.#sent += data.length;
    else this.dropped += data.length;
    if (!stream || writeDirectly(stream, dataFrames(data))) return true;
    this.#waiting.push(room);
    return false;
  }

  changed(change: TargetMessage): void {
    const signals = (change.signals ?? this.state.signals) && { ...this.state.signals, ...change.signals };
    this.state = { ...this.state, ...change, signals };
    this.#stream?.write(messageFrame(change));
    if ((this.#stream?.writableLength ?? 0) > MAX_UNSENT) this.#stream?.destroy();
  }

  room(): void {
    this.#stream?.resume();
  }

  /** Asks the owner to leave the line as it is, and to keep the device's data, until this node is back. */
  promiseReturn(): void {
    this.#stream?.write(messageFrame({ returning: true }));
  }

  save(): SavedBridge {
    return { state: this.state, dropped: this.dropped, position: this.#position, modem: this.#modem };
  }

  restore(saved: SavedBridge): void {
    ({ state: this.state, dropped: this.dropped, position: this.#position, modem: this.#modem } = saved);
  }

  /** Carries traffic until the stream ends. The modem lines then stay as they are, so that no tty hangs up. */
  async carry(stream: Duplex): Promise<void> {
    if (stream.destroyed) return;
    let taken = 0;
    let fault: LineFault | undefined;
    const read = frameReader(
      (data) => {
        if (this.port?.push(data, fault) === false) stream.pause();
        fault = undefined;
      },
      (value) => {
        const message = readOwnerMessage(value);
        taken = message.taken ?? taken;
        fault = message.fault ?? fault;
        this.#modem = { ...this.#modem, ...message.modem };
        if (message.modem) this.port?.setModem(this.#modem);
      },
      (count) => {
        taken = count;
      },
    );
    [this.#stream, this.#sent] = [stream, 0];
    stream.write(messageFrame({ ...this.state, knowsChips: true, dropped: this.dropped, position: this.#position }));
    this.dropped = 0;
    stream.on("drain", () => this.#release());
    borrowReads(stream, (chunk) => {
      try {
        read(chunk);
      } catch (error) {
        stream.destroy(error as Error);
      }
    });
    this.port?.thaw?.();
    await new Promise((resolve) => stream.once("close", resolve).once("end", resolve));
    stream.destroy();
    this.#stream = undefined;
    this.dropped += Math.max(0, this.#sent - taken);
    this.#release();
  }

  #release(): void {
    for (const room of this.#waiting.splice(0)) room();
  }
}
