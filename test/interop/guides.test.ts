// Runs the commands of each guide as they stand, on real nodes whose devices are ptys, and expects what the guide promises.
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { echoingPort, echoOf, realNode } from "../panel/real.ts";
import { commandsOf, GUIDES } from "../support/manual.ts";
import { freePort, scratchFolder, type TestNode } from "../support/node.ts";
import { copyOf, expectEcho, house, idOf, json, offline, run } from "./upkeep/house.ts";

/** `next` runs the guide's next command on a box, and gives what it prints. */
type Story = (next: (box: TestNode) => Promise<string>) => Promise<void>;

async function boxWith(name: string, options = {}) {
  const port = await echoingPort(name);
  const box = await realNode({ serial_ports: [{ ...port, shared: false }], ...options });
  return { box, port, device: async () => (await json(box, "devices"))[0] };
}

async function stickInAttic() {
  const scene = await house();
  await run(scene.home, "nodes", "rename", "home", "homeassistant");
  const attic = await scene.box("attic", { serial_ports: [await echoingPort("Zigbee stick")] });
  const stick = async () => (await json(scene.home, "devices", "--all"))[0];
  return { ...scene, attic, stick };
}

const STORIES: Record<string, Story> = {
  async "container.md"(next) {
    const [panel_port, esphome_port] = [await freePort(), await freePort()];
    const { box, device } = await boxWith("Zigbee stick", { panel_port, esphome_port });
    expect((await fetch(await next(box))).status).toBe(200);
    await next(box);
    expect((await device()).readings.esphome_url).toContain(`:${esphome_port}`);
    expect(await next(box)).toContain(await run(box, "esphome", "--key"));
    const { broker, ha } = await house();
    box.configure({ mqtt_url: broker.url });
    await next(box);
    await ha.device("Zigbee stick");
  },

  async "dead-pi.md"(next) {
    const { home, attic, box, stick } = await stickInAttic();
    await run(home, "attach", "Zigbee stick");
    const { path } = await stick();
    await expect.poll(() => copyOf(home, attic.id)).toContain('"serial_attach":true');
    await attic.stop("SIGKILL");
    await offline(home, attic.id);
    const successor = await box("raspberrypi");
    await next(home);
    await expect.poll(stick).toMatchObject({ node: "attic", ready: true, path });
    await expectEcho(path);

    await next(successor);
    await successor.stop("SIGKILL");
    const blank = await realNode();
    await next(blank);
    await expect.poll(() => idOf(blank)).toBe(attic.id);
  },

  async "esp.md"(next) {
    const { box, port, device } = await boxWith("ESP32");
    await next(box);
    expect(await next(box)).toContain(`rfc2217://127.0.0.1:${port.port}`);
    expect((await device()).values.esp_reset).toBe(true);
  },

  async "inverter.md"(next) {
    const { box, device } = await boxWith("Inverter");
    for (let step = 0; step < 3; step++) await next(box);
    await expect.poll(device).toMatchObject({
      values: { baud_rate: 9600, modbus_read_only: true },
      readings: { modbus_url: expect.stringContaining("127.0.0.1") },
    });
  },

  async "meter.md"(next) {
    const { box, port, device } = await boxWith("Smart meter");
    for (let step = 0; step < 3; step++) await next(box);
    expect((await device()).values).toMatchObject({ second_client: "share", while_attached: "listen" });
    expect(await echoOf(port.raw_port, "/ISK5")).toBe("/ISK5");
  },

  async "move-a-stick.md"(next) {
    const { attic, stick } = await stickInAttic();
    await next(attic);
    expect(await stick()).toMatchObject({ state: "attached", holder: "homeassistant" });
    await expectEcho((await stick()).path);
  },

  // These nodes have one version. updates.test.ts has nodes that differ.
  async "update.md"(next) {
    const { home } = await stickInAttic();
    expect(await next(home)).toContain("attic");
    expect(await next(home)).toContain("attic");
  },
};

test.each(GUIDES.filter((guide) => commandsOf(guide).length))("the commands of %s do what it says", async (guide) => {
  const folder = scratchFolder();
  const commands = commandsOf(guide).map((words) =>
    words.map((word) => (word.endsWith(".backup") ? join(folder, word) : word)),
  );
  await STORIES[basename(guide)]?.((box) => run(box, ...(commands.shift() ?? ["one-too-many"])));
  expect(commands, "commands that no story runs").toEqual([]);
});
