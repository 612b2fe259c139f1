import { expect, test } from "vitest";
import { copyOf, expectEcho, house, join, run } from "../interop/upkeep/house.ts";
import { stickNode } from "../interop/upkeep/sticks.ts";
import { freePort } from "../support/node.ts";
import { inspect, rowOf, sheetOf, useBrowser } from "./browser.ts";
import { echoingPort } from "./real.ts";

const open = useBrowser();
const PHONE = { width: 375, height: 760 };

async function houseWithPanel() {
  const scene = await house({ panel_port: await freePort() });
  return { ...scene, url: await run(scene.home, "panel") };
}

test("another node is renamed and reloaded from its sheet, and its log is followed", async () => {
  const { ha, home, box, url } = await houseWithPanel();
  await box("hall", { serial_ports: [await echoingPort("<b>Meter</b>")] });
  const page = await open(url);
  const sheet = await sheetOf(page, "Manage hall", "Rename");
  await sheet.getByLabel("New name").fill("home");
  await sheet.getByRole("button", { name: "Save" }).click();
  await sheet.getByText("node-name-taken").waitFor();
  await sheet.getByLabel("New name").fill("porch");
  await sheet.getByRole("button", { name: "Save" }).click();
  await ha.node("porch");
  await sheet.getByRole("button", { name: "Reload" }).click();
  await sheet.getByText("Reloaded").waitFor();
  await inspect(page, "node-sheet");
  await page.keyboard.press("Escape");

  await page.getByRole("link", { name: "Logs" }).click();
  await page.getByRole("button", { name: "porch" }).click();
  const log = page.getByRole("region", { name: "The log of porch" });
  await log.getByText("Reloaded.").waitFor();
  await run(home, "share", "<b>Meter</b>");
  await log.getByText("<b>Meter</b>: shared").waitFor();
  expect(await log.getByText("Reloaded.").count()).toBe(1);
  await inspect(page, "logs");
  await page.getByLabel("Search the log").fill("now called");
  await expect.poll(() => log.locator("pre").count()).toBe(1);
  await page.setViewportSize(PHONE);
  await inspect(page, "logs-phone");
});

test("a dead owner's devices are listed, and a new box takes its place", async () => {
  const { ha, home, box, url } = await houseWithPanel();
  const old = await box("attic", { serial_ports: [await echoingPort("Radio")] });
  await run(home, "attach", "Radio");
  const radio = await ha.device("Radio");
  await radio.becomes("ready", "ON");
  const { path } = radio.attributes();
  await expect.poll(() => copyOf(home, old.id)).toContain('"serial_attach":true');
  await old.stop("SIGKILL");
  await box("raspberrypi");

  const page = await open(url);
  await rowOf(page, "Radio").getByText("Node offline").waitFor();
  await page.getByText("owner-down").waitFor();
  const sheet = await sheetOf(page, "Manage attic");
  await sheet.getByLabel("The new box").selectOption("home (this node)");
  await sheet.getByRole("button", { name: "Replace" }).click();
  await sheet.getByText("node-in-use").waitFor();
  await sheet.getByLabel("The new box").selectOption("raspberrypi");
  await inspect(page, "replace-node");
  await sheet.getByRole("button", { name: "Replace" }).click();
  await rowOf(page, "Radio").getByText("Attached to home").waitFor();
  await page.getByText("1 device on 2 nodes").waitFor();
  await expectEcho(String(path));
});

test("a swapped stick is replaced from its sheet, and one that has moved is offered", async () => {
  const { ha, home, url } = await houseWithPanel();
  const [hall, attic] = [await stickNode("hall"), await stickNode("attic")];
  for (const node of [hall, attic]) await join(node, home);
  await hall.plug(1, "FIRST1");
  await run(home, "rename", "Radio", "Zigbee");
  await run(home, "attach", "Zigbee");
  const stick = await ha.device("Zigbee");
  await stick.becomes("ready", "ON");
  const { path } = stick.attributes();
  const page = await open(url);

  await hall.unplug(1);
  await hall.plug(2, "SECOND2");
  await page.getByText("Zigbee is unplugged. Does Radio").waitFor();
  await page.getByRole("button", { name: "No", exact: true }).click();
  await page.getByText("Zigbee is unplugged. Does Radio").waitFor({ state: "detached" });
  const sheet = await sheetOf(page, "Zigbee");
  await sheet.getByLabel("The new device").selectOption({ index: 1 });
  await inspect(page, "replace-device");
  await sheet.getByRole("button", { name: "Replace" }).click();
  await sheet.getByRole("status").getByText("Attached to home").waitFor();
  await page.keyboard.press("Escape");

  await hall.unplug(2);
  await attic.plug(1, "SECOND2");
  await page.getByText("Zigbee has moved from hall to attic.").waitFor();
  await inspect(page, "offer");
  await page.setViewportSize(PHONE);
  await inspect(page, "offer-phone");
  await page.getByRole("button", { name: "Keep its entities and path" }).click();
  await page.getByRole("region", { name: "attic" }).getByText("Attached to home").waitFor();
  await page.getByText("1 device on 3 nodes").waitFor();
  await expectEcho(String(path));
});
