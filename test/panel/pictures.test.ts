// Clicks through the guides that have pictures. test/panel/picture.sh keeps what it sees.
import type { Locator } from "playwright-core";
import { expect, onTestFinished, test, vi } from "vitest";
import { startBroker } from "../support/broker.ts";
import { rowOf, sheetOf, useBrowser } from "./browser.ts";
import { echoingPort, realNode } from "./real.ts";
import { MESH_KEY, NETWORK, type Prop, showcase } from "./showcase.ts";
import { startProxy } from "./supervisor-proxy.ts";

const open = useBrowser();
const USE = { name: "Use in Home Assistant" };
const STICK: Prop = {
  name: "Zigbee stick",
  kind: "serial",
  driver: "cp210x",
  path: "/dev/serial/by-id/usb-Zigbee_Dongle_5c1e-if00-port0",
};

/** The add-on's panel, beside `boxes`. They start first, since every node that starts in its environment is an add-on. */
async function addonWith(boxes: Record<string, Prop[]>) {
  const broker = await startBroker();
  onTestFinished(() => broker.stop());
  const { agents } = await showcase(broker.url, boxes, 17);
  const { env } = await startProxy();
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const { url, agents: addon } = await showcase(broker.url, { homeassistant: [] });
  onTestFinished(async () => {
    await addon[0]?.stop();
    vi.unstubAllEnvs();
  });
  return { broker, agents, page: await open(url, { viewport: { width: 1200, height: 760 } }) };
}

async function keep(name: string, part: Locator) {
  await part.page().mouse.move(0, 0);
  const folder = process.env.PANEL_SHOTS;
  await part.screenshot({ path: folder && `${folder}/manual/${name}.png`, animations: "disabled" });
}

test("the README's map", async () => {
  const { page, agents } = await addonWith({
    attic: [
      { ...STICK, bytesPerSecond: 1300 },
      { name: "Game pad", kind: "joystick", path: "/dev/input/event7" },
    ],
    garage: [{ name: "Smart meter", kind: "serial", bytesPerSecond: 900 }],
  });
  const set = (at: number, device: string, values: object) =>
    agents[at]?.node.devices.execute({ device, action: "set", values }, "local");
  await rowOf(page, STICK.name).waitFor();
  await set(0, STICK.name, { preset: "sonoff_zbdongle_p", serial_attach: true, target: "homeassistant" });
  await set(0, "Game pad", { input_forward: true, target: "homeassistant" });
  await set(1, "Smart meter", { preset: "p1_dsmr_4_5", serial_share: true });
  await expect.poll(() => page.locator(".wire.is-attached").count()).toBe(2);
  await expect.poll(() => page.locator(".wire .flow").count()).toBe(2);
  await keep("panel", page.locator("body"));
});

test("getting started", async () => {
  const { page } = await addonWith({});
  await page.getByRole("button", { name: "Add a node" }).first().click();
  await page.getByText("sha256sum").waitFor();
  await keep("add-a-node", page.getByRole("dialog"));
});

test("a radio stick in another room", async () => {
  const { page, agents } = await addonWith({ attic: [STICK] });
  const values = { preset: "sonoff_zbdongle_p" };
  await agents[0]?.node.devices.execute({ device: STICK.name, action: "set", values }, "local");
  await rowOf(page, STICK.name).getByText("Zigbee radio").waitFor();
  await keep("recognised", page.getByRole("region", { name: "attic" }));
  await rowOf(page, STICK.name).getByRole("button", USE).click();
  await page.getByRole("link", { name: "Open Devices & services" }).waitFor();
  await keep("next-step", page.getByRole("dialog"));
});

test("an inverter", async () => {
  const { page, broker } = await addonWith({});
  const box = { node_name: "garage", listen_address: `${NETWORK}.24`, mqtt_url: broker.url, mesh_key: MESH_KEY };
  const serial_ports = [{ ...(await echoingPort("Inverter")), shared: false, baud_rate: 9600 }];
  await realNode({ ...box, serial_ports }, { env: { SUPERVISOR_TOKEN: "" } });
  await rowOf(page, "Inverter").getByRole("button", USE).click();
  const guide = page.getByRole("dialog");
  await guide.getByRole("button", { name: "Modbus", exact: true }).click();
  await guide.getByText("type: tcp").waitFor();
  expect(await guide.getByLabel("Baud rate").inputValue()).toBe("9600");
  await keep("modbus", guide);
});

test("a dead Pi", async () => {
  const { page, agents } = await addonWith({ attic: [STICK], raspberrypi: [] });
  await rowOf(page, STICK.name).waitFor();
  await agents[0]?.stop();
  await page.getByRole("button", { name: "Forget attic" }).waitFor();
  const sheet = await sheetOf(page, "Manage attic");
  await sheet.getByLabel("The new box").selectOption("raspberrypi");
  await page.setViewportSize({ width: 1200, height: 570 });
  await keep("replace", sheet);
});
