// FTDI's FT232 family, as drivers/usb/serial/ftdi_sio.c speaks to it.
import { type LineFault, PARITIES } from "../../../../platform/line-settings.ts";
import type { Identity } from "../../identity.ts";
import { DATA_ENDPOINT, DATA_IN, DATA_OUT, VENDOR_CLASS } from "../descriptors.ts";
import { type Chip, DONE, FAULT_BITS, maskedSignals, modemBits, type Uart } from "./chip.ts";
import { askedRate } from "./rates.ts";

const [RESET, MODEM_CTRL, SET_FLOW_CTRL, SET_BAUD_RATE, SET_DATA, GET_MODEM_STATUS] = [0, 1, 2, 3, 4, 5];
const [SET_EVENT_CHAR, SET_LATENCY_TIMER, GET_LATENCY_TIMER, READ_EEPROM] = [6, 9, 10, 0x90];
const [RTS_CTS, XON_XOFF, BREAK] = [0x100, 0x400, 0x4000];
const TRANSMITTER_EMPTY = 0x60;
const STATUS_SIZE = 2;
/** The bcdDevice of the FT232A, B and R. With all others, the low byte of a request's index names the channel. */
const WITHOUT_CHANNELS = [0x200, 0x400, 0x600];
/** The eighths that each code in bits 14 to 16 of a divisor stands for. */
const EIGHTHS = [0, 4, 2, 1, 3, 5, 6, 7];
/** The divisor's bit for the faster clock of the H types. */
const FAST = 0x20000;

export function ftdi(uart: Uart, { release }: Identity): Chip {
  const latency = Buffer.of(16);
  let flowJustEnded = false;
  const status = (fault?: LineFault): Buffer =>
    Buffer.of(1 | (modemBits(uart.modem) << 4), TRANSMITTER_EMPTY | (fault ? FAULT_BITS[fault] : 0));

  function setData(value: number): void {
    const [parity, stopBits] = [PARITIES[(value >> 8) & 7], [1, 1.5, 2][(value >> 11) & 3]];
    uart.configure({ dataBits: value & 0xff, parity, stopBits });
    uart.setBreak(Boolean(value & BREAK));
  }

  uart.wantFaults(true);
  return {
    layout: { deviceClass: 0, interfaces: [{ code: [VENDOR_CLASS, 0xff, 0xff], endpoints: [DATA_IN, DATA_OUT] }] },
    registers: latency,
    openedBy: DATA_ENDPOINT,
    request({ request, value, index }) {
      // A tty that was too full to read has no reads to cancel. Its close shows only as this hang-up, or at the next open.
      const hangsUp = flowJustEnded && request === MODEM_CTRL && value === 0x300;
      if ((hangsUp || (request === RESET && value === 0)) && !uart.isRead) uart.close();
      flowJustEnded = request === SET_FLOW_CTRL && index >> 8 === 0;

      if (request === GET_MODEM_STATUS) return status();
      if (request === GET_LATENCY_TIMER) return latency;
      // No pin is set up as GPIO.
      if (request === READ_EEPROM) return Buffer.alloc(2);
      if (request === SET_BAUD_RATE) {
        uart.configure({ baudRate: rateOf(value | ((WITHOUT_CHANNELS.includes(release) ? index : index >> 8) << 16)) });
      } else if (request === SET_FLOW_CTRL) {
        uart.setFlowControl(index & RTS_CTS ? "rtscts" : index & XON_XOFF ? "xonxoff" : "none");
      } else if (request === SET_DATA) setData(value);
      else if (request === MODEM_CTRL) uart.setSignals(maskedSignals(value));
      else if (request === SET_LATENCY_TIMER) latency[0] = value & 0xff;
      else if (request !== RESET && request !== SET_EVENT_CHAR) return undefined;
      return DONE;
    },
    packets: {
      haveModem: true,
      room: (size) => size - STATUS_SIZE,
      wrap: (data, fault) => Buffer.concat([status(fault), data]),
    },
  };
}

function rateOf(divisor: number): number {
  const code = divisor & (FAST - 1);
  // 0 and 1 stand for the divisors 1 and 1.5.
  const eighths = [8, 12][code] ?? (code & 0x3fff) * 8 + (EIGHTHS[code >> 14] ?? 0);
  return askedRate(8 * (divisor & FAST ? 12_000_000 : 3_000_000), eighths);
}
