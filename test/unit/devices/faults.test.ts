import { mkdirSync, rmSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { Problem } from "../../../src/util/problem.ts";
import { attachedPair, ID, toyNode } from "./toy.ts";

type Toy = Awaited<ReturnType<typeof toyNode>>;

async function replug(toy: Toy, from: string, to = from) {
  toy.kernel.unplug(from);
  await toy.agent.node.reload();
  expect(toy.status()?.state).toBe("unplugged");
  toy.kernel.plugUsb(to, { serial: "A1", product: "Stick" });
  await toy.agent.node.reload();
}

async function restart(toy: Toy) {
  await toy.agent.stop();
  await toy.start();
}

/** Timers that the test can skip ahead, while the clock and the network run on. */
function skippableTimers() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

async function sharedByPosition() {
  const hall = await toyNode("hall");
  hall.rules = { "under:1-1": { usb: { share: true } } };
  await hall.agent.node.reload();
  expect(hall.view()?.values.usb_share).toBe(true);
  return hall;
}

test.each([
  ["a replug", (hall: Toy) => replug(hall, "1-1")],
  ["a visit to another port", (hall: Toy) => replug(hall, "1-1", "2-1").then(() => replug(hall, "2-1", "1-1"))],
  [
    "a restart while it is unplugged",
    async (hall: Toy) => {
      hall.kernel.unplug("1-1");
      await restart(hall);
      hall.kernel.plugUsb("1-1", { serial: "A1" });
    },
  ],
  [
    "a time on the ignore list",
    async (hall: Toy) => {
      hall.options.ignore = [ID];
      await hall.agent.node.reload();
      hall.options.ignore = [];
    },
  ],
])("a device that a rule shares, and that the user switched off, stays off after %s", async (_what, happen) => {
  const hall = await sharedByPosition();
  await hall.set({ usb_share: false });
  await happen(hall);
  await hall.agent.node.reload();
  expect(hall.view()).toMatchObject({ values: { usb_share: false }, status: { state: "idle" } });
});

test("a rule for a port ends when the device leaves that port, and holds again when it is back", async () => {
  const hall = await sharedByPosition();
  await replug(hall, "1-1", "2-1");
  expect(hall.view()?.values.usb_share).toBe(false);
  await replug(hall, "2-1", "1-1");
  expect(hall.view()?.values.usb_share).toBe(true);
});

test("a switch flipped while the device is away excludes a rule that fits again when it is back", async () => {
  const hall = await sharedByPosition();
  hall.kernel.unplug("1-1");
  await hall.agent.node.reload();
  await hall.set({ serial_share: true });
  hall.kernel.plugUsb("1-1", { serial: "A1" });
  await hall.agent.node.reload();
  expect(hall.view()?.values).toMatchObject({ usb_share: false, serial_share: true });
});

test.each([
  ["a switch", async (hall: Toy) => void (await hall.set({ usb_attach: true, target: "b" }))],
  [
    "a rule",
    (hall: Toy) => Object.assign(hall, { rules: { [ID]: { usb: { attach: true }, target: "b" } } }).agent.node.reload(),
  ],
])(
  "a device that %s attached, and whose target was forgotten while it was ignored, goes to no other",
  async (_, attach) => {
    const [hall, b, c] = [await toyNode("hall"), await toyNode("b"), await toyNode("c")];
    hall.meet(b);
    hall.meet(c);
    await attach(hall);
    await expect.poll(hall.status).toMatchObject({ state: "attached", holder: "b" });
    const card = b.agent.node.link.peers.self();
    await b.agent.stop();
    hall.options.ignore = [ID];
    const { link, reload } = hall.agent.node;
    await reload();
    link.peers.heard(card, false);
    await expect.poll(() => link.peers.get(card.id)?.online).toBe(false);
    await link.peers.forget(card.id);
    hall.options.ignore = [];
    await reload();
    expect(hall.view()).toMatchObject({ values: { usb_attach: false }, status: { state: "idle" } });
  },
);

test("a refused command does not hide why a device is in error", async () => {
  const hall = await toyNode("hall");
  hall.failure = new Problem("port-in-use", "Taken.", "Free it.");
  await hall.set({ serial_share: true });
  await expect.poll(hall.status).toMatchObject({ state: "error" });
  await expect(hall.set({ serial_speed: 99 })).rejects.toMatchObject({ code: "bad-value" });
  expect(hall.status()).toMatchObject({ code: "port-in-use", reason: "Taken. Free it." });
});

test("a refusal fades from a healthy device", async () => {
  const hall = await toyNode("hall");
  skippableTimers();
  await expect(hall.set({ serial_speed: 99 })).rejects.toThrow();
  expect(hall.status()).toMatchObject({ code: "bad-value" });
  vi.advanceTimersByTime(30_000);
  expect(hall.status()).toEqual({ state: "idle", ready: false });
});

test("an automation that loops on a refused command cannot fill the log", async () => {
  const hall = await toyNode("hall");
  const began = performance.now();
  for (let count = 0; count < 3000; count++) await hall.set({ serial_speed: 99 }).catch(() => {});
  const lines = hall.log.filter((line) => line.includes("refused")).length;
  expect(lines).toBeGreaterThan(900);
  expect(lines).toBeLessThanOrEqual(1000 + (performance.now() - began) / 100);
});

test("a clean-up that hangs is reported, and what waits for it starts once it has ended", async () => {
  const hall = await toyNode("hall");
  await hall.set({ serial_share: true });
  await expect.poll(hall.status).toMatchObject({ state: "shared" });
  let finish = () => {};
  const hanging = new Promise<void>((resolve) => {
    finish = resolve;
  });
  onTestFinished(finish);
  hall.cleanUp = () => hanging;
  skippableTimers();
  await hall.set({ usb_share: true });
  vi.advanceTimersByTime(20_000);
  await expect.poll(hall.status).toMatchObject({ state: "error", code: "clean-up-stuck" });
  finish();
  await expect.poll(hall.status).toEqual({ state: "shared", ready: true });
});

test("after an outage that only the target has noticed, it still reopens a stream that ends", async () => {
  const { hall, home } = await attachedPair();
  const { link } = home.agent.node;
  skippableTimers();
  const state = vi.spyOn(link, "state").mockReturnValue({ state: "down" });
  link.changed.emit(hall.agent.node.id);
  state.mockRestore();
  link.changed.emit(hall.agent.node.id);
  home.stream?.destroy();
  await vi.advanceTimersByTimeAsync(1000);
  await expect.poll(() => home.stream?.destroyed, { timeout: 5000 }).toBe(false);
  await expect.poll(hall.status).toMatchObject({ state: "attached" });
});

test("a status listener that throws is logged, and the other listeners carry on", async () => {
  const hall = await toyNode("hall");
  const { changed } = hall.agent.node.devices;
  const heard: string[] = [];
  changed.on(() => {
    throw new Error("a listener's own fault");
  });
  changed.on(({ status }) => heard.push(status.state));
  await hall.set({ serial_share: true });
  await expect.poll(() => heard.at(-1)).toBe("shared");
  expect(hall.log.join()).toContain("a listener's own fault");
});

test.each(["state.json.new", "state.spare.json.new", "state.spare.json"])(
  "with a folder in the place of %s, the answer to a command agrees with what a restart finds",
  async (name) => {
    const hall = await toyNode("hall");
    await hall.agent.node.store.flush();
    rmSync(`${hall.options.data_dir}/${name}`, { force: true });
    mkdirSync(`${hall.options.data_dir}/${name}`);
    const accepted = await hall.set({ serial_share: true }).then(Boolean, () => false);
    expect(accepted).toBe(name !== "state.json.new");
    expect(hall.agent.node.problems.list()).toMatchObject([{ code: "state-unwritable" }]);
    await restart(hall);
    expect(hall.view()?.values.serial_share).toBe(accepted);
    if (name === "state.spare.json") expect(hall.agent.node.problems.list()).toMatchObject([{ code: "state-damaged" }]);
  },
);

test("256 devices are attached to one node, the next says why it is not, and requests still get through", async () => {
  const { hall, home } = await attachedPair();
  for (let count = 1; count <= 256; count++) hall.kernel.plugUsb(`${count + 1}-1`, { serial: `B${count}` });
  hall.rules = { "10c4:*": { usb: { attach: true }, target: "home" } };
  await hall.agent.node.reload();
  const { devices, link } = hall.agent.node;
  const count = (wanted: string) =>
    devices.list().filter(({ status }) => (status.code ?? status.state) === wanted).length;
  await expect.poll(() => [count("attached"), count("link-full")]).toEqual([256, 1]);
  expect(await link.request(home.agent.node.id, "devices.list", {})).toEqual([]);
  await hall.do({ action: "detach" });
  await expect.poll(() => [count("attached"), count("link-full")]).toEqual([256, 0]);
});

test("a command shows nowhere until it is on disk", async () => {
  const hall = await toyNode("hall");
  const { devices, store } = hall.agent.node;
  await store.flush();
  const whileSaving: unknown[] = [];
  store.outcome.on(() => whileSaving.push(devices.desired(ID)));
  await hall.set({ serial_share: true });
  expect([whileSaving[0], devices.desired(ID)]).toEqual([{}, { serial: { share: true } }]);
});
