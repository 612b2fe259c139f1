import type { Page } from "playwright-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { freePort, startNode, type TestNode } from "../support/node.ts";
import { inspect, sheetOf, useBrowser } from "./browser.ts";
import { realNode } from "./real.ts";

const open = useBrowser();
const PHONE = { viewport: { width: 320, height: 560 } };
const NAMES = ["Küche", "Sensor 1", "Sensor 2", "Sensor 27", "Sensor 3", "Sensor 4", "Sensor 5", "Sensor 6", "Zigbee"];

let hall: TestNode;
let url: string;
beforeAll(async () => {
  const ports = NAMES.map(async (name, at) => ({
    name,
    path: `/dev/absent-${at}`,
    port: await freePort(),
    shared: at < 7,
  }));
  hall = await startNode({ node_name: "hall", panel_port: await freePort(), serial_ports: await Promise.all(ports) });
  url = (await hall.cli("panel")).stdout.trim();
});
afterAll(() => hall.stop());

const addNode = (page: Page) => page.getByRole("button", { name: "Add a node" });
const commandOn = (page: Page) => page.getByRole("figure", { name: "The join command" }).locator("pre").innerText();

test("Add a node shows the copied line again after a reload and in a second browser, and keeps the focus", async () => {
  const [page, other, shed] = await Promise.all([open(url), open(url), realNode({ node_name: "shed" })]);
  await addNode(page).dblclick();
  const command = await commandOn(page);
  await page.reload();
  for (const browser of [page, other]) {
    await addNode(browser).click();
    expect(await commandOn(browser)).toBe(command);
  }
  await page.getByRole("button", { name: "Copy The line" }).focus();
  expect((await shed.cli(...command.split(" ").slice(2))).stdout).toContain("Joined hall");
  await page.getByText("has joined.").waitFor();
  await page.locator("dialog:focus-within").waitFor();

  await page.getByRole("button", { name: "Invite another box" }).click();
  await page.getByRole("button", { name: "Cancel the invitation" }).click();
  await page.getByText("The invitation has closed").waitFor();
  await page.locator("dialog:focus-within").waitFor();
  await page.keyboard.press("Escape");

  await shed.stop();
  page.once("dialog", (question) => void question.accept());
  await page.getByRole("button", { name: "Forget shed" }).click();
  await page.locator(".owners:focus").waitFor();
});

test("Add a node can be tried again, spares the command line's invitation, and fits a dark phone", async () => {
  hall.configure({ link_port: 0 });
  await hall.cli("reload");
  const page = await open(url, { ...PHONE, colorScheme: "dark" });
  await addNode(page).click();
  await page.getByRole("alert").getByText("link-port-off").waitFor();
  hall.configure({ link_port: await freePort() });
  await hall.cli("reload");
  await expect.poll(async () => (await hall.cli("invite")).status).toBe(0);

  await page.getByRole("button", { name: "Try again" }).click();
  await page.getByText("An invitation from the command line is open").waitFor();
  await page.getByRole("button", { name: "End it, and get a line" }).click();
  const cancel = await page.getByRole("button", { name: "Cancel the invitation" }).boundingBox();
  expect(Number(cancel?.y) + Number(cancel?.height)).toBeLessThan(PHONE.viewport.height);
  expect(await page.getByRole("dialog").evaluate((box) => getComputedStyle(box).borderTopWidth)).toBe("1px");
  await inspect(page, "add-node-phone");
});

test("Back closes a dialog and nothing else, and a dialog that was closed costs no extra Back", async () => {
  const page = await open(url);
  await page.getByRole("link", { name: "Devices" }).click();
  for (const opener of [addNode(page), page.getByRole("button", { name: "Zigbee", exact: true })]) {
    await opener.click();
    await page.getByRole("dialog").waitFor();
    await page.goBack();
    await page.getByRole("dialog").waitFor({ state: "detached" });
    expect(page.url()).toMatch(/#devices$/);
  }
  await (await sheetOf(page, "Zigbee")).getByRole("button", { name: "Close" }).click();
  await page.goBack();
  await page.getByRole("heading", { name: "Plugged in at" }).waitFor();
});

test("the search takes a short number as part of a name, and needs no accents", async () => {
  const page = await open(url);
  await page.getByRole("link", { name: "Devices" }).click();
  for (const [query, name] of Object.entries({
    "sensor 27": "Sensor 27",
    kuche: "Küche",
    "127.0.0.1 sensor 3": "Sensor 3",
  })) {
    await page.getByRole("searchbox").fill(query);
    await expect.poll(() => page.locator(".device-name").allInnerTexts()).toEqual([name]);
  }
});

test("a refusal scrolls into view on a phone", async () => {
  const page = await open(url, PHONE);
  const sheet = await sheetOf(page, "Küche");
  await sheet.evaluate((box) => box.scrollTo(0, box.scrollHeight));
  await page.setViewportSize({ width: 320, height: 140 });
  await sheet.getByRole("button", { name: "Forget" }).click();
  const refusal = sheet.getByRole("alert");
  await refusal.getByText("still-listed").waitFor();
  const { top, bottom } = await refusal.evaluate((box) => box.getBoundingClientRect().toJSON());
  expect([top >= 0, bottom <= 141]).toEqual([true, true]);
});

test("a folded node shows an attachment that comes after six shared devices", async () => {
  const page = await open(url);
  await hall.cli("attach", "Zigbee", "--to", "hall");
  await page.locator(".use", { hasText: "hall" }).getByText("Zigbee").waitFor();
  await page.getByRole("button", { name: "Show all 9" }).waitFor();
  await page.getByRole("heading", { name: "Network clients" }).waitFor();
});

test("when a device goes while its sheet is open, the focus goes to its node", async () => {
  const page = await open(url);
  await sheetOf(page, "Küche");
  hall.configure({ serial_ports: (hall.options.serial_ports as object[]).slice(1) });
  await hall.cli("reload");
  await hall.cli("forget", "Küche");
  await page.locator(".node:focus").waitFor();
});

test("the page names its language, and says who translated it", async () => {
  const [english, german] = await Promise.all([open(url), open(url, { locale: "de-AT" })]);
  await german.getByRole("contentinfo").waitFor();
  expect(await german.locator("html").getAttribute("lang")).toBe("de");
  await addNode(english).waitFor();
  expect(await english.getByRole("contentinfo").count()).toBe(0);
});
