import type { Control, Wish } from "../devices/control.ts";
import type { Device } from "../devices/device.ts";
import { DEFAULT_LINE, FLOW_CONTROLS, type LineSettings, parseFraming } from "../linux/tty/settings.ts";
import { BAUD_RATES, IDLE_SECONDS, RADIO_TYPES, RS485_MODES, SECOND_CLIENT } from "../options/sections/serial.ts";
import type { PortSettings } from "./port/controls.ts";
import { PRESET_NAMES, presetValues, recognisePreset } from "./presets.ts";

const FRAMINGS = [..."8765"].flatMap((bits) => [..."NEOMS"].flatMap((parity) => [1, 2].map((n) => bits + parity + n)));
const rangeOf = ({ minimum, maximum }: { minimum: number; maximum: number }) => ({ min: minimum, max: maximum });

/** Each key is also an option of a port under `serial_ports`. */
const SETTINGS: Control[] = [
  { key: "preset", kind: "select", name: "Preset", options: PRESET_NAMES },
  { key: "baud_rate", kind: "number", name: "Baud rate", ...rangeOf(BAUD_RATES), default: 115200, advanced: false },
  { key: "framing", kind: "select", name: "Framing", options: FRAMINGS, default: "8N1" },
  { key: "flow_control", kind: "select", name: "Flow control", options: [...FLOW_CONTROLS], default: "none" },
  { key: "second_client", kind: "select", name: "Second client", options: [...SECOND_CLIENT], default: "takeover" },
  { key: "keep_open", kind: "switch", name: "Keep open", default: true },
  { key: "dtr", kind: "switch", name: "Initial DTR", default: true },
  { key: "rts", kind: "switch", name: "Initial RTS", default: true },
  { key: "idle_timeout", kind: "number", name: "Idle time-out", ...rangeOf(IDLE_SECONDS), unit: "s", default: 0 },
  { key: "esp_reset", kind: "switch", name: "ESP reset assistance", default: false },
  { key: "rs485", kind: "select", name: "RS-485", options: [...RS485_MODES], default: "unchanged" },
  { key: "radio_type", kind: "select", name: "Announce as radio", options: [...RADIO_TYPES], default: "none" },
];

const SWITCHES: Control[] = [
  { key: "serial_share", kind: "switch", role: "share", name: "Share serial port", icon: "mdi:lan-connect" },
  { key: "serial_attach", kind: "switch", role: "attach", name: "Attach as serial port", icon: "mdi:serial-port" },
];

const SENSORS: Control[] = [
  { key: "serial_client", kind: "sensor", name: "Serial client" },
  { key: "bytes_received", kind: "sensor", name: "Bytes received", unit: "B", counter: true },
  { key: "bytes_sent", kind: "sensor", name: "Bytes sent", unit: "B", counter: true },
  { key: "bytes_dropped", kind: "sensor", name: "Bytes dropped", unit: "B", counter: true },
  { key: "overflows", kind: "sensor", name: "Overflows", counter: true },
];

export const SETTING_KEYS: string[] = SETTINGS.map(({ key }) => key);

/** What a tty's settings are until somebody sets them: its preset's, else the usual ones. */
function defaultsOf(device: Device, wish: Wish, suffix: string): Wish {
  const preset = wish[`preset${suffix}`] ?? recognisePreset(device);
  const usual = SETTINGS.map((control) => [control.key, "default" in control ? control.default : undefined]);
  return { ...Object.fromEntries(usual), ...presetValues(preset), preset };
}

export function serialControls(device: Device, wish: Wish): Control[] {
  return device.serial.flatMap(({ suffix }) => {
    const defaults = defaultsOf(device, wish, suffix);
    const settings = SETTINGS.map((row) => ({ advanced: true, ...row, default: defaults[row.key] }) as Control);
    const sensors = SENSORS.map((row) => ({ advanced: true, ...row }));
    return [...SWITCHES, ...settings, ...sensors].map(
      (row): Control => ({ ...row, way: "serial", key: row.key + suffix, name: row.name + suffix.replace("_", " ") }),
    );
  });
}

/** One tty's settings, by key without suffix. */
export function valuesOf(device: Device, wish: Wish, suffix: string): Wish {
  const defaults = defaultsOf(device, wish, suffix);
  return Object.fromEntries(SETTING_KEYS.map((key) => [key, wish[key + suffix] ?? defaults[key]]));
}

export function portSettings(values: Wish): PortSettings {
  const rs485 = {
    rtsOnSend: values.rs485 === "rts_high",
    delayBeforeMs: 0,
    delayAfterMs: 0,
    receiveWhileSending: false,
  };
  const line: LineSettings = {
    ...DEFAULT_LINE,
    ...parseFraming(String(values.framing)),
    baudRate: Math.round(Number(values.baud_rate)),
    flowControl: FLOW_CONTROLS.find((name) => name === values.flow_control) ?? "none",
    rs485: values.rs485 === "unchanged" ? undefined : rs485,
  };
  const signals = { dtr: values.dtr === true, rts: values.rts === true };
  return { line, signals, keepOpen: values.keep_open === true, espReset: values.esp_reset === true };
}
