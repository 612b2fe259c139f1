// WCH's CH340 and CH341, as drivers/usb/serial/ch341.c speaks to them. That driver takes no line errors from the chip.
import { DATA_ENDPOINT, DATA_IN, DATA_OUT, NOTICES, VENDOR_CLASS } from "../descriptors.ts";
import { type Chip, DONE, modemBits, type Uart } from "./chip.ts";
import { askedRate } from "./rates.ts";

const [READ_VERSION, READ_REGISTERS, WRITE_REGISTERS, SERIAL_INIT, MODEM_CTRL] = [0x5f, 0x95, 0x9a, 0xa1, 0xa4];
const [BREAK, MODEM, PRESCALER, DIVISOR, LINE, FLOW] = [0x05, 0x06, 0x12, 0x13, 0x18, 0x27];
/** The driver sets no framing on versions before 0x30. */
const VERSION = 0x31;
const [DTR, RTS] = [0x20, 0x40];
const [TWO_STOP_BITS, PARITY] = [0x04, 0x08];
const PARITY_MODES = ["odd", "even", "mark", "space"];

export function ch34x(uart: Uart): Chip {
  const registers = Buffer.alloc(256);
  registers[BREAK] = 1;
  // The modem lines are active low, in both directions.
  const read = (register: number): number =>
    register === MODEM ? ~modemBits(uart.modem) & 0xff : registers.readUInt8(register);

  /** Each request names two registers. */
  function write(first: number, second: number, values: number): void {
    [registers[first], registers[second]] = [values & 0xff, values >> 8];
    if (first === PRESCALER) uart.configure({ baudRate: rateOf(read(PRESCALER), read(DIVISOR)) });
    if (first === BREAK) uart.setBreak(!(read(BREAK) & 1));
    // Linux 6.12 never writes this one, so the port's own flow control stands.
    if (first === FLOW) uart.setFlowControl(read(FLOW) & 1 ? "rtscts" : "none");
    if (first !== LINE) return;
    const line = read(LINE);
    const parity = line & PARITY ? PARITY_MODES[(line >> 4) & 3] : "none";
    uart.configure({ dataBits: 5 + (line & 3), parity, stopBits: line & TWO_STOP_BITS ? 2 : 1 });
  }

  return {
    layout: {
      deviceClass: VENDOR_CLASS,
      interfaces: [{ code: [VENDOR_CLASS, 1, 2], endpoints: [DATA_IN, DATA_OUT, NOTICES] }],
    },
    registers,
    openedBy: DATA_ENDPOINT,
    request({ request, value, index }) {
      if (request === READ_VERSION) return Buffer.of(VERSION, 0);
      if (request === READ_REGISTERS) return Buffer.of(read(value & 0xff), read(value >> 8));
      if (request === WRITE_REGISTERS) write(value & 0xff, value >> 8, index);
      else if (request === MODEM_CTRL) uart.setSignals({ dtr: !(value & DTR), rts: !(value & RTS) });
      else if (request !== SERIAL_INIT) return undefined;
      return DONE;
    },
    notice: () => Buffer.of(0, 0, read(MODEM), 0),
  };
}

function rateOf(prescaler: number, register: number): number {
  const [clock, divisor] = [48_000_000 / 2 ** (12 - 3 * (prescaler & 3)), 256 - register];
  if (prescaler & 4) return askedRate(2 * clock, divisor);
  // Where it can, the driver reckons with the doubled clock, and halves an even divisor only afterwards.
  return divisor > 4 && divisor < 128 ? askedRate(2 * clock, 2 * divisor) : askedRate(clock, divisor);
}
