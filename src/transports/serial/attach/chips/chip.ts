import type { LineFault, LineSettings, Modem, Signals } from "../../../../platform/line-settings.ts";
import type { Setup } from "../../../usb/usbip/urb.ts";
import type { Layout } from "../descriptors.ts";
import type { Coding } from "../frames.ts";

export const DONE = Buffer.alloc(0);

/** The far port, as a chip sees it. */
export interface Uart {
  readonly modem: Modem;
  readonly signals: Signals;
  /** The driver has reads pending. */
  readonly isRead: boolean;
  /** Leaves out what is not valid. */
  configure(coding: Partial<Record<keyof Coding, unknown>>): void;
  setFlowControl(flowControl: LineSettings["flowControl"]): void;
  setSignals(signals: Partial<Signals>): void;
  setBreak(on: boolean): void;
  /** Whether the owner is to report line errors and breaks. A chip that ever wants them says so from the start. */
  wantFaults(on: boolean): void;
  /** The program has closed the tty. */
  close(): void;
}

/** What sets one kind of USB serial adapter apart from the others. */
export interface Chip {
  readonly layout: Layout;
  /** All that it remembers of its driver's requests. */
  readonly registers: Buffer;
  /** Its driver reads this endpoint exactly while the tty is open. */
  readonly openedBy: number;
  /** Answers a class or vendor request. Undefined stalls it. */
  request(setup: Setup, data: Buffer): Buffer | undefined;
  /** The modem lines, as its interrupt endpoint reports them. */
  notice?(): Buffer;
  /** Set where received data is not sent as it is. */
  readonly packets?: {
    /** Each carries the modem lines, so one without data reports a change. */
    readonly haveModem: boolean;
    /** How many bytes surely fit into a packet of `size`. */
    room(size: number): number;
    /** With a fault, `data` is one byte. */
    wrap(data: Buffer, fault?: LineFault): Buffer;
  };
}

/** CTS, DSR, RI and DCD from bit 0 up, the order of a 16550's status register, which all three bridge chips keep. */
export function modemBits({ cts, dsr, ri, dcd }: Modem): number {
  return +cts | (+dsr << 1) | (+ri << 2) | (+dcd << 3);
}

/** DTR and RTS in bits 0 and 1, each counting only if its bit in the high byte is set. */
export function maskedSignals(value: number): Partial<Signals> {
  return { ...(value & 0x100 && { dtr: Boolean(value & 1) }), ...(value & 0x200 && { rts: Boolean(value & 2) }) };
}

/** As a 16550's line status register has them. */
export const FAULT_BITS: Record<LineFault, number> = { parity: 0x04, framing: 0x08, break: 0x10 };
