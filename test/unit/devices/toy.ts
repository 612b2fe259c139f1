// Whole nodes on a real link, with toy transports and a fake kernel.

import type { Duplex } from "node:stream";
import { expect, onTestFinished } from "vitest";
import { type Agent, startAgent } from "../../../src/agent/agent.ts";
import { checkOptions } from "../../../src/core/config/check.ts";
import type { TransportName } from "../../../src/devices/device.ts";
import { selectDevices } from "../../../src/devices/selector.ts";
import type { Transport } from "../../../src/devices/transport.ts";
import { Log } from "../../../src/util/log.ts";
import type { Problem } from "../../../src/util/problem.ts";
import { aborted } from "../../../src/util/wait.ts";
import { loopbackOptions } from "../../support/node.ts";
import { FakeKernel } from "../../support/sysfs.ts";

export const ID = "10c4-ea60-A1";

export async function toyNode(name: string) {
  const options = { ...(await loopbackOptions()), node_name: name, mesh_key: "5a".repeat(32) };
  const toy = {
    options: options as Record<string, unknown>,
    kernel: new FakeKernel(),
    diary: [] as string[],
    events: [] as string[],
    /** What the options ask for, by selector. */
    rules: {} as Record<string, object>,
    cleanUp: () => new Promise(setImmediate),
    log: [] as string[],
    refusal: undefined as Problem | undefined,
    failure: undefined as Problem | undefined,
    /** Of its attachment. */
    stream: undefined as Duplex | undefined,
    agent: undefined as unknown as Agent,
    view: () => toy.agent.node.devices.get(ID),
    status: () => toy.view()?.status,
    do: (command: object, origin: "mqtt" | "local" = "mqtt") =>
      toy.agent.node.devices.execute({ device: ID, ...command }, origin),
    set: (values: object) => toy.do({ action: "set", values }),
    async start() {
      const plan = {
        load: () => checkOptions(options),
        transports: () => [transport("usb"), transport("serial")],
        root: toy.kernel.root,
      };
      toy.agent = await startAgent(
        { ...plan, integrations: [] },
        Log.to((line) => toy.log.push(line)),
      );
      toy.agent.node.devices.events.on(({ type }) => toy.events.push(type));
    },
    meet(other: { agent: Agent }) {
      toy.agent.node.link.peers.heard(other.agent.node.link.peers.self(), true);
      other.agent.node.link.peers.heard(toy.agent.node.link.peers.self(), true);
    },
  };
  function transport(kind: TransportName): Transport {
    const live = async (what: string, signal: AbortSignal) => {
      toy.diary.push(`start ${what}`);
      await aborted(signal);
      // Cleaning up takes time, and what follows must wait for it.
      await toy.cleanUp();
      toy.diary.push(`end ${what}`);
    };
    const settings = {
      share: { key: `${kind}_share`, kind: "switch", role: "share", name: "Share" },
      attach: { key: `${kind}_attach`, kind: "switch", role: "attach", name: "Attach" },
      speed: { key: `${kind}_speed`, kind: "number", min: 1, max: 9, name: "Speed" },
      consent: { key: `${kind}_consent`, kind: "switch", local: true, name: "Consent" },
    } as const;
    const rules = (devices) =>
      Object.entries(toy.rules).map(([source, state]) => {
        return { source, states: new Map(selectDevices(source, devices).map(({ id }) => [id, state])) };
      });
    return {
      ...{ name: kind, settings, exclusive: kind === "usb", rules: kind === "usb" ? rules : undefined },
      controls: () => Object.values(settings),
      validate() {
        if (toy.refusal) throw toy.refusal;
      },
      plan(_device, desired) {
        const attach = desired[kind]?.attach && desired.target;
        if (!attach && !desired[kind]?.share) return [];
        const key = `${kind}_${attach ? "attach" : "share"}`;
        const worker = { key, attachment: attach ? { target: String(attach), details: {} } : undefined };
        const run: ReturnType<Transport["plan"]>[0]["run"] = async (context) => {
          if (toy.failure) throw toy.failure;
          if (attach) context.serve((request) => void request.accept());
          else context.report({ state: "shared" });
          await live(key, context.signal);
        };
        return [{ ...worker, run }];
      },
      async attach(context) {
        await context.stayConnected(async ({ stream }) => {
          toy.stream = stream;
          context.report({ state: "attached", path: `/dev/${name}` });
          await new Promise((resolve) => stream.on("close", resolve));
          context.report({ state: "connecting" });
        });
      },
    };
  }
  if (name === "hall") toy.kernel.plugUsb("1-1", { serial: "A1", product: "Stick" });
  await toy.start();
  onTestFinished(() => toy.agent.stop());
  return toy;
}

export async function attachedPair() {
  const [hall, home] = [await toyNode("hall"), await toyNode("home")];
  hall.meet(home);
  await hall.set({ usb_attach: "ON" });
  await expect.poll(hall.status).toMatchObject({ state: "attached", ready: true, holder: "home", path: "/dev/home" });
  return { hall, home };
}
