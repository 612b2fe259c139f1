import {
  ATTACH_AS,
  BAUD_RATES,
  IDLE_SECONDS,
  RS485_MODES,
  SECOND_CLIENT,
  SILENCE_ACTIONS,
  WHILE_ATTACHED,
} from "../../core/config/sections/serial.ts";
import {
  MODBUS_ECHO,
  MODBUS_PAUSE_MS,
  MODBUS_TIMEOUT_MS,
  MODBUS_UNITS,
} from "../../core/config/sections/serial-modbus.ts";
import { PRESET_NAMES, RADIO_TYPES } from "../../core/config/sections/serial-presets.ts";
import type { Control, ControlTable, StateOf } from "../../devices/control.ts";
import type { DesiredState } from "../../devices/desired/state.ts";
import { type Device, portOf } from "../../devices/device.ts";
import { DEFAULT_LINE, FLOW_CONTROLS, type LineSettings, parseFraming } from "../../platform/line-settings.ts";
import { chipOf } from "./identity.ts";
import type { PortSettings } from "./port/controls.ts";
import { presetValues, recognisePreset } from "./presets.ts";

const FRAMINGS = [..."8765"].flatMap((bits) => [..."NEOMS"].flatMap((parity) => [1, 2].map((n) => bits + parity + n)));
const rangeOf = ({ minimum, maximum }: { minimum: number; maximum: number }) => ({ min: minimum, max: maximum });

/** Gives each row its name as its key. */
function keyed<const T extends Record<string, Partial<Control>>>(rows: T): { [K in keyof T]: T[K] & { key: K } } {
  return Object.fromEntries(Object.entries(rows).map(([key, row]) => [key, { key, ...row }])) as never;
}

/** Each key is also an option of a port under `serial_ports`. */
const PORT_SETTINGS = keyed({
  preset: { kind: "select", name: "Preset", options: PRESET_NAMES },
  baud_rate: { kind: "number", name: "Baud rate", ...rangeOf(BAUD_RATES), default: 115200, advanced: false },
  framing: { kind: "select", name: "Framing", options: FRAMINGS, default: "8N1" },
  flow_control: { kind: "select", name: "Flow control", options: FLOW_CONTROLS, default: "none" },
  second_client: { kind: "select", name: "Second client", options: SECOND_CLIENT, default: "takeover" },
  while_attached: { kind: "select", name: "While attached", options: WHILE_ATTACHED, default: "suspend" },
  keep_open: { kind: "switch", name: "Keep open", default: true },
  dtr: { kind: "switch", name: "Initial DTR", default: true },
  rts: { kind: "switch", name: "Initial RTS", default: true },
  idle_timeout: { kind: "number", name: "Idle time-out", ...rangeOf(IDLE_SECONDS), unit: "s", default: 0 },
  silence_timeout: { kind: "number", name: "Silence time-out", ...rangeOf(IDLE_SECONDS), unit: "s", default: 0 },
  silence_action: { kind: "select", name: "When silent", options: SILENCE_ACTIONS, default: "report" },
  esp_reset: { kind: "switch", name: "ESP reset assistance", default: false },
  rs485: { kind: "select", name: "RS-485", options: RS485_MODES, default: "unchanged" },
  radio_type: { kind: "select", name: "Announce as radio", options: RADIO_TYPES, default: "none" },
  attach_as: { kind: "select", name: "Attach as", options: ATTACH_AS, default: "itself" },
});

/** These too, but they have entities only while `serial_modbus` is on. */
const MODBUS_SETTINGS = keyed({
  modbus_timeout: { kind: "number", name: "Modbus time-out", ...rangeOf(MODBUS_TIMEOUT_MS), unit: "ms", default: 1000 },
  modbus_pause: { kind: "number", name: "Modbus pause", ...rangeOf(MODBUS_PAUSE_MS), unit: "ms", default: 0 },
  modbus_read_only: { kind: "switch", name: "Modbus read-only", default: false, advanced: false },
  modbus_echo: { kind: "select", name: "Adapter echo", options: MODBUS_ECHO, default: "detect" },
  modbus_default_unit: { kind: "number", name: "Default Modbus unit", ...rangeOf(MODBUS_UNITS), default: 0 },
  modbus_confirm_broadcasts: { kind: "switch", name: "Confirm Modbus broadcasts", default: false },
});

const PROTOCOL_SWITCH = { kind: "switch", role: "share", onlyByName: true } as const;
const SWITCHES = {
  share: { key: "serial_share", kind: "switch", role: "share", name: "Share serial port", icon: "mdi:lan-connect" },
  attach: {
    key: "serial_attach",
    kind: "switch",
    role: "attach",
    name: "Attach as serial port",
    icon: "mdi:serial-port",
  },
  esphome: { ...PROTOCOL_SWITCH, key: "serial_esphome", name: "Offer through ESPHome", icon: "mdi:home-assistant" },
  modbus: { ...PROTOCOL_SWITCH, key: "serial_modbus", name: "Modbus gateway", icon: "mdi:transit-connection-variant" },
} satisfies ControlTable;

const SENSORS: Control[] = [
  { key: "serial_client", kind: "sensor", name: "Serial client" },
  { key: "bytes_received", kind: "sensor", name: "Bytes received", unit: "B", counter: true },
  { key: "bytes_sent", kind: "sensor", name: "Bytes sent", unit: "B", counter: true },
  { key: "bytes_dropped", kind: "sensor", name: "Bytes dropped", unit: "B", counter: true },
  { key: "overflows", kind: "sensor", name: "Overflows", counter: true },
];

const MODBUS_SENSORS: Control[] = [
  { key: "modbus_requests", kind: "sensor", name: "Modbus requests", counter: true },
  { key: "modbus_timeouts", kind: "sensor", name: "Modbus time-outs", counter: true },
  { key: "modbus_crc_errors", kind: "sensor", name: "Modbus CRC errors", counter: true },
  { key: "modbus_faults", kind: "sensor", name: "Modbus faults by unit", advanced: true },
];
const MODBUS_CONTROLS = [
  ...Object.values(MODBUS_SETTINGS).map((row) => ({ advanced: true, ...row })),
  ...MODBUS_SENSORS,
];
const MODBUS_DEFAULTS = Object.fromEntries(Object.values(MODBUS_SETTINGS).map((row) => [row.key, row.default]));

export const SETTINGS = { ...SWITCHES, ...PORT_SETTINGS, ...MODBUS_SETTINGS };

export type SerialState = StateOf<typeof SETTINGS>;
/** A port's settings, with none left to its default. */
export type PortValues = Required<StateOf<typeof PORT_SETTINGS>>;
export type ModbusSettings = Required<StateOf<typeof MODBUS_SETTINGS>>;

declare module "../../devices/desired/state.ts" {
  interface TransportStates {
    serial: Record<number, SerialState>;
  }
}

const SETTING_NAMES = Object.keys(PORT_SETTINGS) as (keyof PortValues)[];
export const OPTION_NAMES = [...SETTING_NAMES, ...(Object.keys(MODBUS_SETTINGS) as (keyof ModbusSettings)[])];

export function stateOf(desired: DesiredState, suffix: string): SerialState {
  return desired.serial?.[portOf(suffix)] ?? {};
}

/** What a tty's settings are until somebody sets them: its preset's, else the usual ones. */
function defaultsOf(device: Device, suffix: string, state: SerialState): PortValues {
  const preset = state.preset ?? recognisePreset(device, suffix);
  const usual = Object.entries(PORT_SETTINGS).map(([name, row]) => [name, "default" in row && row.default]);
  return { ...Object.fromEntries(usual), ...presetValues(preset), preset };
}

/** `attachAs` gives a tty's default for that setting, which it has only if its chip can be emulated. */
export function serialControls(
  device: Device,
  desired: DesiredState,
  attachAs: (suffix: string) => PortValues["attach_as"],
): Control[] {
  return device.serial.flatMap(({ suffix }) => {
    const defaults = { ...defaultsOf(device, suffix, stateOf(desired, suffix)), attach_as: attachAs(suffix) };
    const lacked = [!chipOf(device, suffix) && "attach_as", !device.usb && "silence_action"];
    const names = SETTING_NAMES.filter((name) => !lacked.includes(name));
    const settings = names.map((name) => ({ advanced: true, ...PORT_SETTINGS[name], default: defaults[name] }));
    const sensors = SENSORS.map((row) => ({ advanced: true, ...row }));
    const modbus = stateOf(desired, suffix).modbus ? MODBUS_CONTROLS : [];
    return [...Object.values(SWITCHES), ...(settings as Control[]), ...sensors, ...modbus].map(
      (row): Control => ({ ...row, key: row.key + suffix, name: row.name + suffix.replace("_", " ") }),
    );
  });
}

export function valuesOf(device: Device, desired: DesiredState, suffix: string): PortValues {
  const state = stateOf(desired, suffix);
  return { ...defaultsOf(device, suffix, state), ...state };
}

export function modbusSettings(desired: DesiredState, suffix: string): ModbusSettings {
  return { ...(MODBUS_DEFAULTS as ModbusSettings), ...stateOf(desired, suffix) };
}

export function portSettings(values: PortValues): PortSettings {
  const rs485 = {
    rtsOnSend: values.rs485 === "rts_high",
    delayBeforeMs: 0,
    delayAfterMs: 0,
    receiveWhileSending: false,
  };
  const line: LineSettings = {
    ...DEFAULT_LINE,
    ...parseFraming(values.framing),
    baudRate: Math.round(values.baud_rate),
    flowControl: values.flow_control,
    rs485: values.rs485 === "unchanged" ? undefined : rs485,
  };
  const signals = { dtr: values.dtr, rts: values.rts };
  return { line, signals, keepOpen: values.keep_open, espReset: values.esp_reset };
}
