// Silicon Labs' CP210x, as drivers/usb/serial/cp210x.c speaks to it.
import { type LineFault, PARITIES } from "../../../../platform/line-settings.ts";
import { DATA_ENDPOINT, DATA_IN, DATA_OUT, VENDOR_CLASS } from "../descriptors.ts";
import { type Chip, DONE, FAULT_BITS, maskedSignals, modemBits, type Uart } from "./chip.ts";
import { askedRate } from "./rates.ts";

const [IFC_ENABLE, SET_LINE_CTL, SET_BREAK, SET_MHS, GET_MDMSTS, GET_COMM_STATUS] = [0, 3, 5, 7, 8, 0x10];
const [PURGE, SET_FLOW, GET_FLOW, EMBED_EVENTS, SET_CHARS, SET_BAUDRATE] = [0x12, 0x13, 0x14, 0x15, 0x19, 0x1e];
const VENDOR_SPECIFIC = 0xff;
/**
 * Part number and firmware. Whatever the stick has, this is a CP2102N: for older parts the driver rounds each rate to
 * a short table, and for firmware up to 1.0.4 it allows no flow control. Its GPIO pins are not answered for.
 */
const ABOUT: Record<number, Buffer> = { 14091: Buffer.of(0x20), 16: Buffer.of(1, 0, 8) };
const CLOCK = 24_000_000;
const [DTR_MODE, CTS_HANDSHAKE, AUTO_XON_XOFF, RTS_MODE] = [0x03, 0x08, 0x03, 0xc0];
const [FLOW_SIZE, COMM_STATUS_SIZE] = [16, 19];
/** What follows the escape byte: it stands for itself; or a line status and its byte come next. */
const [LITERAL, STATUS_AND_BYTE] = [0, 1];

export function cp210x(uart: Uart): Chip {
  const registers = Buffer.alloc(FLOW_SIZE + 1);
  const flow = registers.subarray(0, FLOW_SIZE);
  /** While it is not 0, it introduces events among the data. */
  const escapeByte = (): number => registers.readUInt8(FLOW_SIZE);

  function setFlow(bytes: Buffer): void {
    bytes.copy(flow);
    const [handshake, replace] = [bytes.readUInt32LE(0), bytes.readUInt32LE(4)];
    uart.setFlowControl(handshake & CTS_HANDSHAKE ? "rtscts" : replace & AUTO_XON_XOFF ? "xonxoff" : "none");
    uart.setSignals({ dtr: Boolean(handshake & DTR_MODE), rts: Boolean(replace & RTS_MODE) });
  }

  function embedEvents(byte: number): void {
    registers[FLOW_SIZE] = byte;
    uart.wantFaults(byte !== 0);
  }

  function enable(on: boolean): void {
    if (on) return;
    embedEvents(0);
    uart.close();
  }

  function setFraming(value: number): void {
    uart.configure({ dataBits: value >> 8, parity: PARITIES[(value >> 4) & 15], stopBits: [1, 1.5, 2][value & 15] });
  }

  function wrap(data: Buffer, fault?: LineFault): Buffer {
    const marker = escapeByte();
    if (!marker) return data;
    if (fault) return Buffer.of(marker, STATUS_AND_BYTE, FAULT_BITS[fault], ...data);
    return Buffer.from([...data].flatMap((byte) => (byte === marker ? [byte, LITERAL] : byte)));
  }

  embedEvents(0);
  return {
    layout: { deviceClass: 0, interfaces: [{ code: [VENDOR_CLASS, 0, 0], endpoints: [DATA_IN, DATA_OUT] }] },
    registers,
    openedBy: DATA_ENDPOINT,
    request({ request, value }, data) {
      if (request === VENDOR_SPECIFIC) return ABOUT[value];
      if (request === GET_FLOW) return flow;
      if (request === GET_COMM_STATUS) return Buffer.alloc(COMM_STATUS_SIZE);
      if (request === GET_MDMSTS) {
        return Buffer.of(+uart.signals.dtr | (+uart.signals.rts << 1) | (modemBits(uart.modem) << 4));
      }
      if (request === SET_BAUDRATE && data.length >= 4) uart.configure({ baudRate: rateOf(data.readUInt32LE()) });
      else if (request === SET_FLOW && data.length >= FLOW_SIZE) setFlow(data);
      else if (request === SET_LINE_CTL) setFraming(value);
      else if (request === SET_MHS) uart.setSignals(maskedSignals(value));
      else if (request === SET_BREAK) uart.setBreak(value !== 0);
      else if (request === EMBED_EVENTS) embedEvents(value & 0xff);
      else if (request === IFC_ENABLE) enable(value !== 0);
      else if (request !== PURGE && request !== SET_CHARS) return undefined;
      return DONE;
    },
    packets: { haveModem: false, room: (size) => (escapeByte() ? size >> 1 : size), wrap },
  };
}

/** The driver sends the rate that the chip would reach, rounded down. Only from 9600 up does that tell its divisor. */
function rateOf(reached: number): number {
  return reached < 9600 ? reached : askedRate(CLOCK, Math.round(CLOCK / reached));
}
