// A real node inside the test's process, whose devices come from a way that the test steers.
import { startAgent } from "../../src/agent/agent.ts";
import { usualWays } from "../../src/agent/parts.ts";
import { Log } from "../../src/base/log.ts";
import { Problem } from "../../src/base/problem.ts";
import { aborted, until } from "../../src/base/wait.ts";
import type { Control } from "../../src/devices/control.ts";
import type { Device } from "../../src/devices/device.ts";
import type { FarplugNode } from "../../src/devices/node.ts";
import type { Job, JobContext, Way } from "../../src/devices/way.ts";
import { startMqtt } from "../../src/mqtt/start.ts";
import { loadOptions } from "../../src/options/load.ts";
import { loopbackOptions, scratchFolder } from "./node.ts";

const way = "input";

/** One control of every kind. */
export const GADGET_CONTROLS: Control[] = [
  { way, key: "input_forward", kind: "switch", name: "Forward", role: "attach" },
  { way, key: "input_events", kind: "switch", name: "Key events", role: "listen" },
  { way, key: "key", kind: "event", name: "Key", types: ["press", "release", "hold", "double_press"] },
  { way, key: "jammed", kind: "switch", name: "Jammed" },
  { way, key: "consent", kind: "switch", name: "Consent", local: true },
  { way, key: "parity", kind: "select", name: "Parity", options: ["none", "even", "odd"], default: "none" },
  { way, key: "speed", kind: "number", name: "Speed", min: 1, max: 4_000_000, unit: "Bd", default: 9600 },
  { way, key: "tags", kind: "text", name: "Tags", maxLength: 500 },
  { way, key: "light_bar", kind: "light", name: "Light bar" },
  { way, key: "rumble", kind: "button", name: "Rumble" },
  { way, key: "rare", kind: "button", name: "Rare", advanced: true },
  { way, key: "received", kind: "sensor", name: "Received", unit: "B", counter: true },
];

export type GadgetNode = Awaited<ReturnType<typeof startGadgetNode>>;

/** `gadgets` are names. With `usual`, the real ways run too, and serve whatever facets a plugged device has. */
export async function startGadgetNode(given: Record<string, unknown>, gadgets: string[] = [], { usual = false } = {}) {
  const options = { ...(await loopbackOptions()), ...given };
  const devices = new Map<string, Device>();
  const listening = new Map<string, JobContext>();
  const isGadget = (device: Device) => device.serial.length === 0;
  let agent: Awaited<ReturnType<typeof startAgent>> | undefined;

  const listen = (id: string): Job => ({
    key: "input_events",
    async run(context) {
      listening.set(id, context);
      context.report({ state: "shared" });
      await aborted(context.signal);
      listening.delete(id);
    },
  });
  const forward = (target: string): Job => ({
    key: "input_forward",
    offer: { target, details: {} },
    async run({ serve, report, signal }) {
      serve((request) => void request.accept());
      report({ state: "attached" });
      await aborted(signal);
    },
  });
  const gadgetWay: Way = {
    name: way,
    extraDevices: () => [...devices.values()],
    controls: (device) => (isGadget(device) ? self.controls : []),
    vet({ after }) {
      if (after.jammed) throw new Problem("jammed", "It is jammed.", "Free it.");
    },
    plan: ({ id }, wish) => [
      ...(wish.input_events ? [listen(id)] : []),
      ...(wish.input_forward && wish.target ? [forward(String(wish.target))] : []),
    ],
    press: async ({ id }, key) => void self.pressed.push(`${id} ${key}`),
    forget: ({ id }) => void devices.delete(id),
    async hold({ connect, report, signal }) {
      const { stream } = await connect();
      report({ state: "attached", path: "/dev/input/gadget" });
      await Promise.race([aborted(signal), new Promise((resolve) => stream.resume().on("close", resolve))]);
    },
  };

  const self = {
    options,
    controls: GADGET_CONTROLS,
    pressed: [] as string[],
    reloads: 0,
    log: "",
    node: undefined as unknown as FarplugNode,
    async start() {
      const log = Log.to((line) => {
        self.log += `${line}\n`;
      });
      const others = async (node: FarplugNode) => (await usualWays(node)).filter(({ name }) => name !== way);
      const ways = async (node: FarplugNode) => [...(usual ? await others(node) : []), gadgetWay];
      agent = await startAgent(
        { load: () => loadOptions({ values: options }), ways, views: [startMqtt], root: scratchFolder() },
        log,
      );
      self.node = agent.node;
      self.node.reloaded.on(() => self.reloads++);
    },
    async stop() {
      await agent?.stop();
      agent = undefined;
    },
    plug(name: string, details: Partial<Device> = {}) {
      const id = details.id ?? name.toLowerCase().replace(/\W/g, "_");
      devices.set(id, { id, name, present: true, serial: [], input: [], ...details });
      agent?.node.devices.rescan();
    },
    unplug: (name: string) => self.plug(name, { present: false }),
    /** The running job of a gadget whose `input_events` is on: for key events and readings. */
    job: (id: string) => until(() => listening.get(id), self.node.signal, self.node.devices.changed),
    call: (method: string, params = {}) =>
      self.node.methods.call(method, params, { signal: self.node.signal, send() {} }),
  };
  for (const name of gadgets) self.plug(name);
  await self.start();
  return self;
}
