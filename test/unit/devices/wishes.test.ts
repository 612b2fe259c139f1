// Whole nodes on a real link, with toy ways and a fake kernel.
import { mkdirSync, rmdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { type Agent, startAgent } from "../../../src/agent/agent.ts";
import { Log } from "../../../src/base/log.ts";
import { Problem } from "../../../src/base/problem.ts";
import { aborted } from "../../../src/base/wait.ts";
import type { Wish } from "../../../src/devices/control.ts";
import type { WayName } from "../../../src/devices/device.ts";
import type { Way } from "../../../src/devices/way.ts";
import { checkOptions } from "../../../src/options/check.ts";
import { loopbackOptions } from "../../support/node.ts";
import { FakeKernel } from "../../support/sysfs.ts";

const ID = "10c4-ea60-A1";

async function toyNode(name: string) {
  const options = { ...(await loopbackOptions()), node_name: name, mesh_key: "5a".repeat(32) };
  const toy = {
    options: options as Record<string, unknown>,
    kernel: new FakeKernel(),
    diary: [] as string[],
    events: [] as string[],
    configured: {} as Wish,
    refusal: undefined as Problem | undefined,
    failure: undefined as Problem | undefined,
    agent: undefined as unknown as Agent,
    view: () => toy.agent.node.devices.get(ID),
    status: () => toy.view()?.status,
    do: (command: object, origin: "mqtt" | "local" = "mqtt") =>
      toy.agent.node.devices.execute({ device: ID, ...command }, origin),
    set: (values: object) => toy.do({ action: "set", values }),
    async start() {
      const plan = {
        load: () => checkOptions(options),
        ways: () => [way("usb"), way("serial")],
        root: toy.kernel.root,
      };
      toy.agent = await startAgent(
        { ...plan, views: [] },
        Log.to(() => {}),
      );
      toy.agent.node.devices.events.on(({ type }) => toy.events.push(type));
    },
    meet(other: { agent: Agent }) {
      toy.agent.node.link.peers.heard(other.agent.node.link.peers.self(), true);
      other.agent.node.link.peers.heard(toy.agent.node.link.peers.self(), true);
    },
  };
  function way(way: WayName): Way {
    const live = async (what: string, signal: AbortSignal) => {
      toy.diary.push(`start ${what}`);
      await aborted(signal);
      // Cleaning up takes time, and what follows must wait for it.
      await new Promise(setImmediate);
      toy.diary.push(`end ${what}`);
    };
    return {
      name: way,
      controls: () => [
        { key: `${way}_share`, kind: "switch", role: "share", name: "Share", way },
        { key: `${way}_attach`, kind: "switch", role: "attach", name: "Attach", way },
        { key: `${way}_speed`, kind: "number", min: 1, max: 9, name: "Speed", way },
        { key: `${way}_consent`, kind: "switch", local: true, name: "Consent", way },
      ],
      configured: () => new Map([[ID, toy.configured]]),
      vet() {
        if (toy.refusal) throw toy.refusal;
      },
      plan(_device, wish) {
        const attach = wish[`${way}_attach`] && wish.target;
        if (!attach && !wish[`${way}_share`]) return [];
        const key = `${way}_${attach ? "attach" : "share"}`;
        const job = { key, offer: attach ? { target: String(attach), details: {} } : undefined };
        const run: ReturnType<Way["plan"]>[0]["run"] = async (context) => {
          if (toy.failure) throw toy.failure;
          if (attach) context.serve((request) => void request.accept());
          else context.report({ state: "shared" });
          await live(key, context.signal);
        };
        return [{ ...job, run }];
      },
      async hold(context) {
        toy.diary.push("holding");
        const { stream } = await context.connect();
        context.report({ state: "attached", path: `/dev/${name}` });
        await new Promise((resolve) => stream.on("close", resolve));
      },
    };
  }
  if (name === "hall") toy.kernel.plugUsb("1-1", { serial: "A1", product: "Stick" });
  await toy.start();
  onTestFinished(() => toy.agent.stop());
  return toy;
}

async function attachedPair() {
  const [hall, home] = [await toyNode("hall"), await toyNode("home")];
  hall.meet(home);
  await hall.set({ usb_attach: "ON" });
  await expect.poll(hall.status).toMatchObject({ state: "attached", ready: true, holder: "home", path: "/dev/home" });
  return { hall, home };
}

test("switching USB on switches the other ways off, and starts only once they have cleaned up", async () => {
  const hall = await toyNode("hall");
  await hall.set({ serial_share: true });
  await expect.poll(hall.status).toEqual({ state: "shared", ready: true });
  expect((await hall.set({ usb_share: true }))?.values).toMatchObject({ usb_share: true, serial_share: false });
  await expect.poll(() => hall.diary).toEqual(["start serial_share", "end serial_share", "start usb_share"]);
  expect((await hall.set({ serial_share: true }))?.values).toMatchObject({ usb_share: false, serial_share: true });
});

test("a refused wish springs back with its reason", async () => {
  const hall = await toyNode("hall");
  hall.refusal = new Problem("in-use", "It is mounted.", "Unmount it.");
  await expect(hall.set({ usb_share: true })).rejects.toThrow("It is mounted.");
  expect(hall.view()).toMatchObject({ values: { usb_share: false }, status: { reason: "It is mounted. Unmount it." } });
  expect(hall.events).toEqual(["error"]);
});

test.each([
  [{ action: "explode" }, "bad-command"],
  [{ action: "set" }, "bad-command"],
  [{ action: "set", values: { usb_shar: true } }, "no-such-control"],
  [{ action: "set", values: { usb_share: "maybe" } }, "bad-value"],
  [{ action: "set", values: { usb_speed: 10 } }, "bad-value"],
  [{ action: "set", values: { usb_speed: [3] } }, "bad-value"],
  [{ action: "set", values: { usb_consent: true } }, "local-only"],
  [{ action: "attach" }, "no-target"],
  [{ action: "attach", way: "input" }, "no-such-way"],
  [{ action: "forget" }, "still-plugged"],
  [{ action: "share", device: "Stik" }, "no-such-device"],
])("the command %j is refused as %s, and changes nothing", async (command, code) => {
  const hall = await toyNode("hall");
  await expect(hall.do(command)).rejects.toMatchObject({ code });
  expect(hall.agent.node.devices.wish(ID)).toEqual({});
});

test("the latest change wins: a flip beats an unchanged option, and an edited or removed option beats the flip", async () => {
  const hall = await toyNode("hall");
  const reloadWith = async (configured: Wish) => {
    hall.configured = configured;
    await hall.agent.node.reload();
    return hall.agent.node.devices.wish(ID);
  };
  expect(await reloadWith({ serial_share: true, serial_speed: 1 })).toEqual({ serial_share: true, serial_speed: 1 });
  await hall.set({ serial_share: false, serial_speed: 2 });
  await hall.agent.stop();
  await hall.start();
  expect(await reloadWith({ serial_share: true, serial_speed: 3 })).toEqual({ serial_share: false, serial_speed: 3 });
  await hall.set({ serial_share: true });
  expect(await reloadWith({})).toEqual({});
});

test("a reload leaves a running job alone, and broken options leave the old ones in force", async () => {
  const hall = await toyNode("hall");
  await hall.set({ serial_share: true });
  await hall.agent.node.reload();
  hall.options.link_port = "many";
  await expect(hall.agent.node.reload()).rejects.toThrow(/link_port must be a whole number/);
  expect(hall.agent.node.problems.list()).toMatchObject([{ code: "bad-option" }]);
  expect(hall.diary).toEqual(["start serial_share"]);
});

test("a wish made while the device is away comes true when it is plugged in, and forgetting drops it", async () => {
  const hall = await toyNode("hall");
  hall.kernel.unplug("1-1");
  await expect.poll(hall.status).toEqual({ state: "unplugged", ready: false });
  await hall.set({ usb_share: true });
  hall.kernel.plugUsb("2-4", { serial: "A1" });
  await expect.poll(hall.status).toEqual({ state: "shared", ready: true });
  hall.kernel.unplug("2-4");
  await expect.poll(() => hall.events).toEqual(["unplugged", "plugged", "unplugged"]);
  expect(await hall.do({ action: "forget" })).toBeUndefined();
  expect([hall.view(), hall.agent.node.devices.wish(ID)]).toEqual([undefined, {}]);
});

test("an ignored device is let go of, and comes back with its wish", async () => {
  const hall = await toyNode("hall");
  await hall.set({ usb_share: true });
  hall.options.ignore = ["10c4:*"];
  await hall.agent.node.reload();
  expect(hall.view()).toBeUndefined();
  await expect.poll(() => hall.diary.at(-1)).toBe("end usb_share");
  hall.options.ignore = [];
  await hall.agent.node.reload();
  await expect.poll(hall.status).toMatchObject({ state: "shared" });
});

test("a job that fails is tried again until it works", async () => {
  const hall = await toyNode("hall");
  hall.failure = new Problem("port-in-use", "Taken.", "Free it.");
  await hall.set({ serial_share: true });
  await expect.poll(hall.status).toMatchObject({ state: "error", code: "port-in-use", ready: false });
  hall.failure = undefined;
  await expect.poll(hall.status).toEqual({ state: "shared", ready: true });
});

test("a wish that cannot be saved is refused, and the earlier ones are kept", async () => {
  const hall = await toyNode("hall");
  await hall.set({ serial_share: true });
  const obstacle = `${hall.options.data_dir}/state.json.new`;
  mkdirSync(obstacle);
  await expect(hall.set({ usb_share: true })).rejects.toMatchObject({ code: "state-unwritable" });
  expect(hall.view()?.values).toMatchObject({ serial_share: true, usb_share: false });
  await hall.agent.stop();
  rmdirSync(obstacle);
  await hall.start();
  expect(hall.agent.node.devices.wish(ID)).toEqual({ serial_share: true });
});

test("changing the target moves the device", async () => {
  const { hall, home } = await attachedPair();
  const sofa = await toyNode("sofa");
  hall.meet(sofa);
  await hall.set({ target: "sofa" });
  await expect.poll(hall.status).toMatchObject({ state: "attached", holder: "sofa", path: "/dev/sofa" });
  await expect.poll(() => home.agent.node.devices.holdings()).toEqual([]);
  expect(hall.events).toEqual(["attached", "detached", "attached"]);
});

test("U5: the target holds from its start with the owner down, and both meet again with no broker", async () => {
  const { hall, home } = await attachedPair();
  await Promise.all([hall.agent.stop(), home.agent.stop()]);
  await home.start();
  expect(home.agent.node.devices.holdings()).toMatchObject([
    { offer: { name: "Stick" }, report: { state: "connecting" } },
  ]);
  await hall.start();
  await expect.poll(hall.status).toMatchObject({ state: "attached", ready: true });
});

test("a target that was away while the switch went off lets go when it is back", async () => {
  const { hall, home } = await attachedPair();
  await home.agent.stop();
  await expect.poll(hall.status).toMatchObject({ ready: false });
  await hall.do({ action: "detach" });
  await hall.agent.stop();
  await Promise.all([hall.start(), home.start()]);
  await expect.poll(() => home.agent.node.devices.holdings()).toEqual([]);
});

test("a node that is not the target gets no stream", async () => {
  const { hall } = await attachedPair();
  const sofa = await toyNode("sofa");
  hall.meet(sofa);
  const { link, signal } = sofa.agent.node;
  const opening = link.open(hall.agent.node.id, "device", { device: ID, key: "usb_attach" }, { signal });
  await expect(opening).rejects.toMatchObject({ code: "not-offered" });
});

test("forgetting a dead target switches its attachments off, and forgetting a dead owner ends its holds", async () => {
  for (const dead of ["home", "hall"] as const) {
    const pair = await attachedPair();
    const { link, devices } = pair[dead === "home" ? "hall" : "home"].agent.node;
    const card = pair[dead].agent.node.link.peers.self();
    await pair[dead].agent.stop();
    link.peers.heard(card, false);
    await expect.poll(() => link.peers.get(card.id)?.online).toBe(false);
    await link.peers.forget(card.id);
    expect(devices.holdings()).toEqual([]);
    expect(devices.wish(ID).usb_attach).toBeFalsy();
  }
});

test("an option may name a target that is not known yet", async () => {
  const hall = await toyNode("hall");
  hall.configured = { usb_attach: true, target: "home" };
  await hall.agent.node.reload();
  expect(hall.status()).toMatchObject({ state: "error", reason: expect.stringContaining("home") });
  hall.meet(await toyNode("home"));
  await expect.poll(hall.status).toMatchObject({ state: "attached", holder: "home" });
});
