// A device's row and sheet say only what is true, and change only what is asked for.
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { openPty } from "../../src/platform/linux/tty/pty.ts";
import { startBroker } from "../support/broker.ts";
import { freePort } from "../support/node.ts";
import { inspect, rowOf, sheetOf, useBrowser } from "./browser.ts";
import { echoingPort, echoOf, realNode } from "./real.ts";

const open = useBrowser();
const PHONE = { viewport: { width: 320, height: 640 } };

const meterOn = async (node) =>
  JSON.parse((await node.cli("devices", "--json")).stdout).find(({ name }) => name === "Meter");

async function oneNode(serial_ports: object[], options = {}) {
  const node = await realNode({ panel_port: await freePort(), serial_ports });
  return { node, page: await open((await node.cli("panel")).stdout.trim(), options) };
}

test("what is typed in the instant that a setting appears stays", async () => {
  const { page } = await oneNode([await echoingPort("Meter")]);
  const sheet = await sheetOf(page, "Meter");
  await sheet.getByRole("button", { name: "Settings", exact: true }).evaluate(async (tab: HTMLElement) => {
    tab.click();
    await new Promise((drawn) => new MutationObserver(drawn).observe(document, { childList: true, subtree: true }));
    const rate = [...document.querySelectorAll("label")].find((label) => label.textContent === "Baud rate").control;
    Object.assign(rate, { value: "9600" }).dispatchEvent(new Event("input"));
  });
  await sheet.getByRole("button", { name: "Save" }).waitFor({ timeout: 10_000 });
  expect(await sheet.getByLabel("Baud rate").inputValue()).toBe("9600");
});

test("a setting changes only on Save or Enter, and each refusal shows below its field, on a phone too", async () => {
  const meter = await echoingPort("Meter");
  const { node, page } = await oneNode([meter, await echoingPort("Other")], PHONE);
  const commands: string[] = [];
  page.on("request", (request) => request.method() === "POST" && commands.push(request.postData()));
  let sheet = await sheetOf(page, "Meter", "Settings");
  for (const tab of await sheet.locator(".tabs > button").all()) expect((await tab.boundingBox()).height).toBe(40);
  const rate = sheet.getByLabel("Baud rate");

  await rate.fill("115");
  await page.keyboard.press("Escape");
  expect(await rate.inputValue()).toBe("115200");
  await sheet.getByLabel("RS-485").press("ArrowDown");
  await rate.fill("115");
  await sheet.getByRole("heading", { name: "Meter" }).click();
  await inspect(page, "draft");
  await sheet.getByRole("button", { name: "Close" }).click();
  await sheet.waitFor({ state: "detached" });

  sheet = await sheetOf(page, "Meter", "Settings");
  await sheet.getByLabel("Framing").selectOption("7E1");
  await sheet.getByRole("button", { name: "Save" }).click();
  await expect.poll(async () => (await meterOn(node)).values.framing).toBe("7E1");
  expect(commands).toEqual(['{"action":"set","values":{"framing":"7E1"}}']);

  for (const [label, typed] of [
    ["Baud rate", "abc"],
    ["Silence time-out", "-1"],
  ]) {
    await sheet.getByLabel(label).fill(typed);
    await page.keyboard.press("Enter");
    const refusal = sheet.getByRole("alert").getByText(`"${typed}" is no value`);
    await expect.poll(async () => (await refusal.boundingBox()).y).toBeLessThan(PHONE.viewport.height);
    expect((await refusal.boundingBox()).y).toBeGreaterThan(0);
  }
  const squatter = createServer().listen(meter.raw_port, "127.0.0.1");
  onTestFinished(() => void squatter.close());
  await sheet.getByRole("switch", { name: "Share serial port" }).click();
  await sheet.getByText("port-in-use").waitFor();

  await sheet.getByRole("button", { name: "Rename" }).click();
  await sheet.getByLabel("New name").fill("x".repeat(600));
  await page.keyboard.press("Enter");
  await sheet.getByRole("alert").getByText("at most 100 characters").waitFor();
  await sheet.getByLabel("New name").fill("other");
  await sheet.getByText("This name is taken.").waitFor();
  await page.keyboard.press("Escape");
  await sheet.getByLabel("New name").waitFor({ state: "detached" });
  expect(await sheet.locator(":focus").innerText()).toContain("Rename");
});

test("the monitor misses nothing after Share, stays where one reads, and keeps all behind another tab", async () => {
  const { path, master } = openPty();
  onTestFinished(() => void master.destroy());
  const { node, page } = await oneNode([{ name: "Meter", path, shared: false }]);
  const sheet = await sheetOf(page, "Meter", "Monitor");
  const screen = sheet.getByRole("log");
  await screen.getByText("once it is shared or attached").waitFor();
  await node.cli("share", "Meter");
  master.write(`first\n${"filler\n".repeat(80)}last\n`);
  await screen.getByText("last").waitFor();
  expect(await screen.innerText()).toContain("first");
  expect(await screen.evaluate(({ scrollTop }) => scrollTop)).toBeGreaterThan(0);

  await screen.evaluate((element) => element.scrollTo(0, 0));
  master.write("meanwhile\n");
  await screen.getByText("meanwhile").waitFor();
  expect(await screen.evaluate(({ scrollTop }) => scrollTop)).toBe(0);

  await sheet.getByRole("button", { name: "About" }).click();
  master.write("unseen\n");
  await sheet.getByRole("button", { name: "Monitor" }).click();
  await expect.poll(() => screen.innerText()).toMatch(/first.*meanwhile.*unseen/s);
});

test("a flip waits visibly for a frozen owner and never acts later; its outage is in the plots", async () => {
  const broker = await startBroker();
  onTestFinished(() => broker.stop());
  const meter = { ...(await echoingPort("Meter")), shared: true };
  const mesh = { mqtt_url: broker.url, mesh_key: "7a".repeat(32) };
  const [hall, cellar] = await Promise.all([
    realNode({ ...mesh, node_name: "hall", panel_port: await freePort() }),
    realNode({ ...mesh, node_name: "cellar", serial_ports: [meter] }),
  ]);
  const page = await open((await hall.cli("panel")).stdout.trim());
  const row = rowOf(page, "Meter");
  const share = row.getByRole("switch", { name: "Share" });
  await row.getByText("Shared").waitFor();
  await page.getByRole("link", { name: "Devices" }).click();
  await page.getByRole("searchbox").waitFor();
  const place = await share.boundingBox();
  expect(await echoOf(meter.raw_port, "x".repeat(1000))).toHaveLength(1000);
  await row.locator(".rate").waitFor();
  expect(await share.boundingBox()).toEqual(place);

  process.kill(cellar.pid(), "SIGSTOP");
  try {
    await share.click();
    await row.locator("[aria-busy=true]").waitFor();
    await row.locator("[aria-busy=true]").waitFor({ state: "detached" });
    await row.getByText(/nothing was changed|Node offline/).waitFor();
  } finally {
    process.kill(cellar.pid(), "SIGCONT");
  }
  await row.getByRole("switch", { name: "Attach" }).click();
  await row.getByText("Attached to hall").waitFor();
  expect((await meterOn(cellar)).values.serial_share).toBe(true);
  expect(await row.getByRole("alert").count()).toBe(0);

  let sheet = await sheetOf(page, "Meter", "Health");
  await sheet.getByRole("figure", { name: "Traffic 2 kB" }).waitFor();
  await sheet.getByRole("figure", { name: /Link round trip at most [\d.]+ ms/ }).waitFor();
  await hall.stop();
  await sheet.getByRole("status").getByText("Unknown").waitFor();
  await hall.start();
  await sheet.getByRole("status").getByText("Attached to hall").waitFor();
  await sheet.getByRole("button", { name: "Health" }).click();
  await sheet.getByRole("button", { name: "Last day" }).click();
  await sheet
    .getByRole("figure", { name: /Outages \d, \d+ sec/ })
    .locator("rect")
    .first()
    .waitFor();
  await inspect(page, "health");
  await page.keyboard.press("Escape");

  sheet = await sheetOf(page, "Meter");
  await sheet.getByRole("figure", { name: "Path on hall" }).waitFor();
  await cellar.stop("SIGKILL");
  await sheet.getByRole("status").getByText("last seen at cellar").waitFor();
  expect(await sheet.getByRole("switch").or(sheet.getByRole("figure")).count()).toBe(0);
});
