// How a serial port best gets to a program. It decides, and changes nothing.
import type { Scalar } from "../../../../util/json.ts";
import type { PanelDevice, PanelNode } from "../../shapes.ts";

export const PROGRAMS = ["zha", "zigbee2mqtt", "zwave", "thread", "dsmr", "modbus"] as const;
export type Program = (typeof PROGRAMS)[number];

/** `direct`: it is plugged into Home Assistant's own machine. */
export type Way = "direct" | "attach" | "esphome" | "share" | "modbus";

export type Port = { device: PanelDevice; suffix: string };

export type Plan = {
  way: Way;
  /** What is yet to be set. */
  changes: Record<string, Scalar>;
  /** The changes end a use that the device has now. */
  displaces: boolean;
};

const SWITCHES = ["attach", "esphome", "share", "modbus"];
const USB_SWITCHES = ["usb_bind", "usb_attach"];
/** A raw TCP client cannot set the line, so the port must be right by itself. */
const PRESETS: Partial<Record<Program, string>> = { zwave: "zwave", thread: "thread" };

export function suffixesOf({ values }: PanelDevice): string[] {
  return Object.keys(values).flatMap((key) => /^serial_share(.*)$/.exec(key)?.[1] ?? []);
}

/** The program that the port is most likely meant for, by its preset and settings. */
export function recognise({ device: { values }, suffix }: Port): Program | undefined {
  const [preset, radio = "none"] = [String(values[`preset${suffix}`]), values[`radio_type${suffix}`]];
  if (values[`serial_modbus${suffix}`]) return "modbus";
  if (preset === "thread") return "thread";
  if (preset.startsWith("p1_")) return "dsmr";
  if (radio === "zwave") return "zwave";
  if (radio === "none") return undefined;
  // ZHA has no library for ZBOSS.
  return radio === "zboss" ? "zigbee2mqtt" : "zha";
}

/** The add-on, which is on Home Assistant's machine. A devices-only box may say anything of itself. */
export function homeAmong(nodes: PanelNode[]): PanelNode | undefined {
  return nodes.find(({ addon, role }) => addon && role !== "devices");
}

export function planFor(port: Port, program: Program, home: PanelNode | undefined): Plan {
  const { device, suffix } = port;
  const way = wayFor(port, program, home);
  const wanted = `serial_${way}${suffix}`;
  const switches = [...SWITCHES.map((name) => `serial_${name}${suffix}`), ...USB_SWITCHES];
  const rivals = switches.filter((key) => key !== wanted && device.values[key] === true);
  const moves = way === "attach" && device.target_id !== home?.id;
  const preset = way === "share" && device.values[`preset${suffix}`] === "generic" && PRESETS[program];
  const changes = {
    ...Object.fromEntries(rivals.map((key) => [key, false])),
    ...(way !== "direct" &&
      !device.values[wanted] && { [wanted]: true, ...(preset && { [`preset${suffix}`]: preset }) }),
    ...(moves && home && { target: home.id }),
  };
  return { way, changes, displaces: rivals.length > 0 || (moves && device.attach === true) };
}

function wayFor({ device, suffix }: Port, program: Program, home: PanelNode | undefined): Way {
  if (program === "modbus") return "modbus";
  // A port on an ESP or another server belongs to a node, but has no path there.
  if (home) return device.node_id === home.id && device.paths.length > 0 ? "direct" : "attach";
  const isIntegration = program === "zha" || program === "dsmr";
  return isIntegration && `serial_esphome${suffix}` in device.values ? "esphome" : "share";
}
