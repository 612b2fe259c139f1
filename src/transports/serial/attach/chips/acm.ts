// CDC 1.2 with its PSTN subclass, as cdc_acm speaks it.
import { PARITIES } from "../../../../platform/line-settings.ts";
import type { Identity } from "../../identity.ts";
import { DATA_IN, DATA_OUT, type Layout, NOTICE_ENDPOINT, NOTICES } from "../descriptors.ts";
import { type Chip, DONE, type Uart } from "./chip.ts";

const [SET_LINE_CODING, GET_LINE_CODING, SET_CONTROL_LINE_STATE, SEND_BREAK] = [0x20, 0x21, 0x22, 0x23];
const SERIAL_STATE = [0xa1, 0x20, 0, 0, 0, 0, 2, 0];
const [COMMUNICATIONS, ABSTRACT_CONTROL, DATA_CLASS] = [2, 2, 10];
/** Line coding, control lines and serial state; and break. */
const CAPABILITIES = 0x06;

function layoutAt(control: number): Layout {
  const data = control + 1;
  const functions = {
    header: [0, 0x10, 1],
    calls: [1, 0, data],
    abstract: [2, CAPABILITIES],
    union: [6, control, data],
  };
  return {
    deviceClass: COMMUNICATIONS,
    interfaces: [
      // Protocol 0, not AT commands: ModemManager has no reason to probe it.
      { code: [COMMUNICATIONS, ABSTRACT_CONTROL, 0], functions: Object.values(functions), endpoints: [NOTICES] },
      { code: [DATA_CLASS, 0, 0], endpoints: [DATA_IN, DATA_OUT] },
    ],
  };
}

export function acm(uart: Uart, { interfaceNumber }: Identity): Chip {
  const coding = Buffer.of(0x80, 0x25, 0, 0, 0, 0, 8);
  const configure = (bytes: Buffer): void => {
    bytes.copy(coding);
    const [stopBits, parity] = [[1, 1.5, 2][bytes.readUInt8(4)], PARITIES[bytes.readUInt8(5)]];
    uart.configure({ baudRate: bytes.readUInt32LE(), dataBits: bytes[6], parity, stopBits });
  };
  configure(coding);
  return {
    layout: layoutAt(interfaceNumber),
    registers: coding,
    openedBy: NOTICE_ENDPOINT,
    request({ request, value }, data) {
      if (request === GET_LINE_CODING) return coding;
      if (request === SET_LINE_CODING && data.length >= 7) configure(data);
      else if (request === SET_CONTROL_LINE_STATE)
        uart.setSignals({ dtr: Boolean(value & 1), rts: Boolean(value & 2) });
      else if (request === SEND_BREAK) uart.setBreak(value !== 0);
      else return undefined;
      return DONE;
    },
    notice: () => Buffer.of(...SERIAL_STATE, +uart.modem.dcd | (+uart.modem.dsr << 1) | (+uart.modem.ri << 3), 0),
  };
}
