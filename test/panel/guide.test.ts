import { expect, onTestFinished, test, vi } from "vitest";
import { startBroker } from "../support/broker.ts";
import { farplug, freePort } from "../support/node.ts";
import { inspect, rowOf, sheetOf, useBrowser } from "./browser.ts";
import { echoingPort, echoOf, realNode } from "./real.ts";
import { propNode } from "./showcase.ts";
import { startProxy } from "./supervisor-proxy.ts";

const open = useBrowser();
const STICK_PATH = "/dev/serial/by-id/usb-Stick-if00";
const USE = { name: "Use in Home Assistant" };

async function deviceOn(node, name: string) {
  return JSON.parse((await node.cli("devices", "--all", "--json")).stdout).find((device) => device.name === name);
}

test("five clicks lead from an empty add-on to a far stick on its machine, and to the page that discovers it", async () => {
  const broker = await startBroker();
  onTestFinished(() => broker.stop());
  const proxy = await startProxy({ host: "127.0.0.1", port: Number(new URL(broker.url).port) });
  // The add-on attaches through the kernel, which is the lab's to prove. Here the stick is a prop.
  const { node: hall } = await propNode({ node_name: "hall" }, [{ name: "Stick", kind: "serial", path: STICK_PATH }]);
  await hall.devices.execute({ device: "Stick", action: "set", values: { preset: "sonoff_zbdongle_p" } }, "local");
  for (const [name, value] of Object.entries(proxy.env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  await propNode({ node_name: "homeassistant" }, []);
  await expect.poll(() => fetch(`${proxy.url}healthz`).then(({ status }) => status, String)).toBe(200);
  const page = await open(proxy.url, { permissions: ["clipboard-read"] });
  let clicks = 0;
  await page.exposeFunction("countClick", () => clicks++);
  await page.evaluate("addEventListener('pointerdown', () => countClick())");

  await page.getByRole("button", { name: "Get the line" }).click();
  await page.getByRole("button", { name: "Copy The join command" }).click();
  const [, , ...join] = (await page.evaluate(() => navigator.clipboard.readText())).split(" ");
  expect(await farplug([...join, "--data-dir", hall.options().data_dir])).toMatchObject({ status: 0 });
  await page.getByRole("dialog").getByText("has joined.").waitFor();
  await page.getByRole("button", { name: "Close" }).click();
  await page.getByText("1 device was found.").waitFor();
  await rowOf(page, "Stick").getByText("Zigbee radio").waitFor();
  await inspect(page, "recognised");

  await rowOf(page, "Stick").getByRole("button", USE).click();
  const guide = page.getByRole("dialog");
  await guide.getByText("Farplug attaches it").waitFor();
  await guide.getByRole("figure", { name: "Port" }).getByText(STICK_PATH).waitFor();
  expect(hall.devices.find("Stick").status).toMatchObject({ state: "attached", holder: "homeassistant" });
  await inspect(page, "guide");

  await page.route("**/_my_redirect/**", (route) => route.fulfill({ body: "Home Assistant" }));
  await guide.getByRole("link").click();
  await page.waitForURL(new URL("/_my_redirect/config_flow_start?domain=zha", proxy.url).href);
  expect(clicks).toBe(5);
});

test("with no add-on, each program gets the way that it can use, and a use that exists ends only when asked", async () => {
  const [port, busy] = [await echoingPort("Adapter"), await echoingPort("Busy")];
  const [panel_port, esphome_port] = [await freePort(), await freePort()];
  const serial_ports = [port, { ...busy, preset: "p1_dsmr_4_5", shared: true }];
  const node = await realNode({ panel_port, esphome_port, serial_ports });
  const page = await open((await node.cli("panel")).stdout.trim(), { viewport: { width: 320, height: 700 } });
  const guide = page.getByRole("dialog");
  async function switchesOn(name: string) {
    const { values } = await deviceOn(node, name);
    return Object.keys(values).filter((key) => key.startsWith("serial_") && values[key]);
  }

  await rowOf(page, "Adapter").getByRole("button", USE).click();
  await guide.getByRole("heading", { name: "What is it for?" }).waitFor();
  expect(await switchesOn("Adapter")).toEqual([]);
  for (const [program, key, text, link] of [
    ["ZHA", "serial_esphome", `the port ${esphome_port}`, "config_flow_start/?domain=zha"],
    ["Zigbee2MQTT", "serial_share", `port: tcp://127.0.0.1:${port.raw_port}`, "adapter-settings"],
    ["Thread", "serial_share", "as its network device", "addon=core_openthread_border_router"],
    ["Modbus", "serial_modbus", "type: tcp", "integrations/modbus"],
    ["Z-Wave JS", "serial_share", `tcp://127.0.0.1:${port.raw_port}`, "domain=zwave_js"],
  ]) {
    await guide.getByRole("button", { name: program, exact: true }).click();
    await guide.getByText(text).waitFor();
    expect(await guide.getByRole("link").last().getAttribute("href")).toContain(link);
    expect(await switchesOn("Adapter")).toEqual([key]);
    if (program === "Modbus") await inspect(page, "guide-phone");
  }
  expect(await echoOf(port.raw_port, "radio")).toBe("radio");
  await page.keyboard.press("Escape");

  await rowOf(page, "Busy").getByRole("button", USE).click();
  await guide.getByText("It is in use in another way").waitFor();
  expect(await switchesOn("Busy")).toEqual(["serial_share"]);
  await guide.getByRole("button", { name: "Switch it on" }).click();
  await guide.getByRole("link", { name: "Add DSMR Smart Meter" }).waitFor();
  expect(await switchesOn("Busy")).toEqual(["serial_esphome"]);
});

test.each([
  ["de-AT", "de", "In Home Assistant nutzen", "Sprachmodell", "Einstellungen", "Baudrate"],
  ["fr", "fr", "Utiliser dans Home Assistant", "modèle de langage", "Réglages", "Débit en bauds"],
])("a browser in %s gets that language, labelled as a model's, and it fits a phone", async (locale, code, ...words) => {
  const [use, label, settings, rate] = words;
  const node = await realNode({ panel_port: await freePort(), serial_ports: [await echoingPort("Meter")] });
  const page = await open((await node.cli("panel")).stdout.trim(), { locale, viewport: { width: 320, height: 700 } });
  await page.getByRole("button", { name: use }).waitFor();
  await page.getByText(label).waitFor();
  expect(await page.locator("html").getAttribute("lang")).toBe(code);
  await inspect(page, `map-${code}`);
  await (await sheetOf(page, "Meter", settings)).getByLabel(rate).waitFor();
  await inspect(page, `sheet-${code}`);
});
