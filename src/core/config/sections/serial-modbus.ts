import { flag, integer, port, text } from "../fields.ts";

export const MODBUS_ECHO = ["detect", "present", "absent"] as const;
export const MODBUS_TIMEOUT_MS = { minimum: 20, maximum: 30_000 } as const;
export const MODBUS_PAUSE_MS = { minimum: 0, maximum: 1000 } as const;
export const MODBUS_UNITS = { minimum: 0, maximum: 247 } as const;

/** Of a port under `serial_ports`. */
export const modbusOptions = {
  modbus_port: port(
    "Modbus TCP port",
    "Turns the Modbus gateway on, at this TCP port; 0 for none. With the switch alone: a free one from 5020.",
  ),
  modbus_rtu_port: port(
    "Modbus RTU over TCP port",
    "Turns the Modbus gateway on, with RTU over TCP at this port; 0 for none. Default: a free one from 9400.",
  ),
  modbus_timeout: integer(
    "Modbus time-out",
    "Milliseconds for which a unit's reply is awaited, besides its time on the wire. Default: 1000.",
    MODBUS_TIMEOUT_MS,
  ),
  modbus_pause: integer(
    "Modbus pause",
    "Milliseconds of silence before each request, for slow devices. Default: the least that Modbus allows.",
    MODBUS_PAUSE_MS,
  ),
  modbus_read_only: flag("Modbus read-only", "Refuse every request that could change something."),
  modbus_echo: text("Adapter echo", "Whether the RS-485 adapter hears what it sends. Default: detect.", {
    enum: MODBUS_ECHO,
  }),
  modbus_default_unit: integer(
    "Default Modbus unit",
    "The unit that gets the requests for units 0 and 255. Default: 0, none.",
    MODBUS_UNITS,
  ),
  modbus_confirm_broadcasts: flag(
    "Confirm Modbus broadcasts",
    "Answer a write to unit 0 as if it had succeeded, for programs that wait for an answer.",
  ),
} as const;
