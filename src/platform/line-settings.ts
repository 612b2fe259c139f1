export const PARITIES = ["none", "odd", "even", "mark", "space"] as const;
export const FLOW_CONTROLS = ["none", "xonxoff", "rtscts"] as const;
export const LINE_FAULTS = ["parity", "framing", "break"] as const;

/** What was wrong with a received byte. A break comes as a zero byte. */
export type LineFault = (typeof LINE_FAULTS)[number];

/** The driver switches the transmitter with RTS. */
export type Rs485 = { rtsOnSend: boolean; delayBeforeMs: number; delayAfterMs: number; receiveWhileSending: boolean };

export type LineSettings = {
  baudRate: number;
  dataBits: 5 | 6 | 7 | 8;
  parity: (typeof PARITIES)[number];
  stopBits: 1 | 1.5 | 2;
  flowControl: (typeof FLOW_CONTROLS)[number];
  /** The loss of DCD does not hang the tty up. */
  local: boolean;
  /** DTR and RTS drop when the tty is closed. */
  hangUpOnClose: boolean;
  /** Absent: left as the system set it up. */
  rs485?: Rs485;
  /**
   * Whether bytes come with their faults. False is ready for that to be turned on. Absent is cheaper, and drops breaks;
   * a change to or from that loses what is unread.
   */
  faults?: boolean;
};

export const DEFAULT_LINE: LineSettings = {
  baudRate: 115200,
  dataBits: 8,
  parity: "none",
  stopBits: 1,
  flowControl: "none",
  local: true,
  hangUpOnClose: true,
};

/** The lines that we drive. */
export type Signals = { dtr: boolean; rts: boolean };

/** The lines that the device drives. */
export type Modem = { cts: boolean; dsr: boolean; ri: boolean; dcd: boolean };

/** What a line without modem wires shows, so that no program waits for a carrier. */
export const ALWAYS_READY: Modem = { cts: true, dsr: true, ri: false, dcd: true };

/** Both ends of a UART together tolerate about 5 %, so a driver may round by 3 %. */
export function rateIsNear(wanted: number, actual: number): boolean {
  return Math.abs(actual - wanted) <= wanted * 0.03;
}

/** How long one character is on the wire. */
export function characterMs({ baudRate, dataBits, parity, stopBits }: LineSettings): number {
  return (1000 * (1 + dataBits + (parity === "none" ? 0 : 1) + stopBits)) / baudRate;
}

/** Such as `8N1`. */
export function framingOf({ dataBits, parity, stopBits }: LineSettings): string {
  return `${dataBits}${parity.charAt(0).toUpperCase()}${stopBits}`;
}

export function parseFraming(text: string): Pick<LineSettings, "dataBits" | "parity" | "stopBits"> | undefined {
  const [, data, letter, stop] = /^([5-8])([noems])(1|1\.5|2)$/.exec(text.toLowerCase()) ?? [];
  const parity = PARITIES.find((name) => name.charAt(0) === letter);
  return parity && { dataBits: Number(data) as 8, parity, stopBits: Number(stop) as 1 };
}
