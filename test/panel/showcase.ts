// Whole nodes, linked for real, whose devices come from a transport made for the test: no test machine has a house's worth.

import { onTestFinished } from "vitest";
import { startAgent } from "../../src/agent/agent.ts";
import { usualIntegrations } from "../../src/app/parts.ts";
import { checkOptions } from "../../src/core/config/check.ts";
import type { Control } from "../../src/devices/control.ts";
import type { Device, TransportName } from "../../src/devices/device.ts";
import type { Transport, WorkerContext } from "../../src/devices/transport.ts";
import { SETTINGS, serialControls } from "../../src/transports/serial/settings.ts";
import { Log } from "../../src/util/log.ts";
import { Problem } from "../../src/util/problem.ts";
import { aborted, pause } from "../../src/util/wait.ts";
import { freePort, loopbackOptions, scratchFolder } from "../support/node.ts";

export const TOKEN = "showcase-token";
export const MESH_KEY = "5e".repeat(32);
/** test/panel/picture.sh moves the nodes to addresses of its own network namespace. */
export const NETWORK = process.env.PANEL_NETWORK ?? "127.0.0";

export type Prop = {
  name: string;
  kind: "serial" | "disk" | "usb" | "keyboard" | "joystick";
  /** Where it appears on a target. */
  path?: string;
  /** The driver of a serial stick's USB chip. */
  driver?: string;
  bytesPerSecond?: number;
  unplugged?: boolean;
  refusal?: Problem;
  fault?: Problem;
};

const transportOf = ({ kind }: Prop): TransportName =>
  kind === "serial" ? kind : /disk|usb/.test(kind) ? "usb" : "input";
const SWITCHES = {
  serial: ["serial_share", "serial_attach"],
  usb: ["usb_bind", "usb_attach"],
  input: ["", "input_forward"],
};

function deviceOf(prop: Prop, at: number): Device {
  const { name, kind } = prop;
  const facet = (path: string) => ({ suffix: "", aliases: [], path: prop.unplugged ? undefined : path });
  const keys = { name, phys: "", uniq: "", keyboard: kind === "keyboard", joystick: kind === "joystick" };
  const usb = { busId: `1-${at + 1}`, sysPath: "", port: "", deviceNumber: 2, speed: 12, deviceClass: 0 };
  return {
    ...{ id: `prop-${at}`, name, present: !prop.unplugged, vendorId: "1209", productId: "0001" },
    serial: kind === "serial" ? [{ ...facet(`/dev/ttyUSB${at}`), driver: prop.driver }] : [],
    input: transportOf(prop) === "input" ? [{ ...facet(`/dev/input/event${at}`), ...keys }] : [],
    usb:
      transportOf(prop) === "usb" || prop.driver ? { ...usb, interfaceClasses: kind === "disk" ? [8] : [] } : undefined,
  };
}

function propTransport(name: TransportName, props: Prop[], host: string): Transport {
  const [share = "", attach = ""] = SWITCHES[name];
  const propOf = ({ id }: Device) => props[Number(id.slice("prop-".length))] as Prop;
  const switches: Control[] = [
    ...(share ? [{ key: share, kind: "switch", role: "share", name: "Share over USB/IP" } as const] : []),
    { key: attach, kind: "switch", role: "attach", name: "Attach" },
    { key: "reset", kind: "button", name: "Reset" },
  ];
  async function run(context: WorkerContext, attaching: boolean) {
    const { fault, bytesPerSecond } = propOf(context.device());
    const port = 4001 + Number(context.device().id.slice("prop-".length));
    if (fault) context.report({ state: "error", problem: fault });
    else if (attaching) context.serve((request) => void request.accept());
    else context.report({ state: "shared" });
    if (!attaching && name === "serial")
      context.record({ rfc2217_url: `rfc2217://${host}:${port}`, raw_url: `tcp://${host}:${port + 1000}` });
    for (let bytes = 0; bytesPerSecond && !context.signal.aborted; bytes += bytesPerSecond / 10) {
      context.record({ bytes_received: Math.round(bytes) });
      await pause(100, context.signal);
    }
    await aborted(context.signal);
  }
  return {
    name,
    exclusive: name === "usb",
    ...(name === "serial"
      ? { settings: SETTINGS, perPort: true }
      : { settings: Object.fromEntries(switches.map((one) => [one.role ?? one.key, one])) }),
    extraDevices: () => props.map(deviceOf).filter((device) => transportOf(propOf(device)) === name),
    controls: (device, desired) =>
      transportOf(propOf(device)) !== name
        ? []
        : name === "serial"
          ? serialControls(device, desired, () => "itself")
          : switches,
    validate({ device }) {
      const { refusal } = propOf(device);
      if (refusal) throw refusal;
    },
    plan(device, desired) {
      const state = name === "serial" ? desired.serial?.[0] : desired[name];
      const attachment = { target: String(desired.target), details: { path: propOf(device).path } };
      if (state?.attach)
        return [{ key: attach, signature: attachment.target, attachment, run: (context) => run(context, true) }];
      return state?.share ? [{ key: share, run: (context) => run(context, false) }] : [];
    },
    press: async () => {
      throw new Problem("usb-gone", "The device did not come back from its reset.", "Plug it in again.");
    },
    async attach(context) {
      await context.connect();
      context.report({ state: "attached", path: context.spec().details.path as string });
      await aborted(context.signal);
    },
  };
}

/** One node in this process, which stops with the test. */
export async function propNode(given: object, props: Prop[]) {
  const options = checkOptions({ ...(await loopbackOptions()), ...given });
  const transports = () =>
    (["usb", "serial", "input"] as const).map((name) => propTransport(name, props, options.listen_address));
  const agent = await startAgent(
    { load: () => options, transports, integrations: usualIntegrations, root: scratchFolder() },
    Log.to(() => {}),
  );
  onTestFinished(agent.stop);
  return agent;
}

/** Starts the nodes, all on one broker. The first has the panel. They stop with the test. */
export async function showcase(broker: string, house: Record<string, Prop[]>, firstAddress = 10) {
  const panel_port = await freePort();
  const agents = [];
  for (const [at, [node_name, props]] of Object.entries(house).entries()) {
    const listen_address = `${NETWORK}.${firstAddress + at * 7}`;
    const options = {
      ...{ node_name, listen_address, mqtt_url: broker, mesh_key: MESH_KEY },
      ...(at === 0 && { panel_port, panel_token: TOKEN }),
    };
    agents.push(await propNode(options, props));
  }
  return { agents, url: `http://127.0.0.1:${panel_port}/#token=${TOKEN}` };
}
