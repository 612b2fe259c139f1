// Chromium drives the panel of a node on a real kernel. What the page says is checked in the guests.
import type { Locator } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import { inspect, rowOf, sheetOf, useBrowser } from "../panel/browser.ts";
import { quote, type UsbDevice, useLab, waitFor } from "./harness/index.ts";

// The second UART is /dev/ttyS1; the first is the console.
const { a, b } = useLab({ a: { qemuArgs: ["-serial", "null"] }, b: {} });
const open = useBrowser();

const PANEL = { panel_port: 8099, panel_address: "0.0.0.0", panel_token: "the-token" };
const ORIGIN = `http://${a.address}:${PANEL.panel_port}`;
/** An emulated guest can stand still for longer than the usual limit, and a key would then be dropped as late. */
const PATIENT = { input_max_delay: 10_000 };

let disk: UsbDevice;
let keyboard: UsbDevice;

async function api(path: string) {
  return (await fetch(`${ORIGIN}/api/${path}`, { headers: { authorization: `Bearer ${PANEL.panel_token}` } })).json();
}

beforeAll(async () => {
  disk = await a.plug("disk", { serial: "DISK1" });
  keyboard = await a.plug("keyboard", { serial: "KEYS1" });
  await Promise.all([
    a.node.start({ ...PANEL, ...PATIENT, serial_ports: [{ name: "UART", path: "/dev/ttyS1" }] }),
    b.node.start({ ...PATIENT, panel_port: 0 }),
  ]);
  await waitFor("the link", async () => (await api("nodes")).some(({ link }) => link === "up"));
});

async function openPanel() {
  const page = await open(`${ORIGIN}/#token=${PANEL.panel_token}`);
  page.setDefaultTimeout(60_000);
  return page;
}

async function nameOf({ options }: UsbDevice): Promise<string> {
  return (await api("devices")).find(({ serial_number }) => serial_number === options.serial).name;
}

const says = (place: Locator, state: string) => place.locator(".state").getByText(state, { exact: true }).waitFor();
const flip = (row: Locator, name: string) => row.getByRole("switch", { name }).click();
const snippetIn = (sheet: Locator, title: string) => sheet.locator("figure", { hasText: title }).locator("pre");

test("a disk is shared with the stock client, and attached to B at the path that the page shows", async () => {
  const [page, name] = await Promise.all([openPanel(), nameOf(disk)]);
  const row = rowOf(page, name);
  await flip(row, "Share");
  await says(row, "Shared");
  expect(await b.sh(`usbip list -r ${a.address}`)).toContain("(46f4:0001)");

  await flip(row, "Attach");
  await says(row, "Attached to b");
  const path = await snippetIn(await sheetOf(page, name), "on b").innerText();
  expect(await b.until(`sha256sum < ${quote(path)}`)).toContain(disk.sha256);
  await page.keyboard.press("Escape");

  await flip(row, "Attach");
  await says(row, "Shared");
  await b.until("! test -e /dev/sda");
});

test("a keyboard is forwarded to B; once it is pulled out and forgotten, it returns as a new device", async () => {
  const [page, name] = await Promise.all([openPanel(), nameOf(keyboard)]);
  const sheet = await sheetOf(page, name);
  const forget = sheet.getByRole("button", { name: "Forget" });
  await flip(sheet, "Forward input");
  await says(sheet, "Attached to b");
  const reader = b.spawn(`exec evtest ${quote(await snippetIn(sheet, "on b").innerText())}`);
  await reader.waitFor("Testing ...");
  await a.keys("q");
  await reader.waitFor("(KEY_Q), value 0");
  await reader.kill("SIGTERM");
  expect(await forget.count()).toBe(0);

  await a.unplug(keyboard);
  await says(sheet, "Unplugged");
  await forget.click();
  await sheet.waitFor({ state: "detached" });
  await rowOf(page, name).waitFor({ state: "detached" });
  await b.until('! grep -q "QEMU USB Keyboard" /proc/bus/input/devices');

  await a.plug(keyboard);
  await says(rowOf(page, name), "Idle");
  expect(await rowOf(page, name).getByRole("switch", { checked: true }).count()).toBe(0);
});

test("a rate that the UART's driver refuses shows its reason, until one is saved that it has", async () => {
  const page = await openPanel();
  await flip(rowOf(page, "UART"), "Share");
  await says(rowOf(page, "UART"), "Shared");
  const sheet = await sheetOf(page, "UART", "Settings");
  const rate = sheet.getByLabel("Baud rate");
  const reason = sheet.getByText("/dev/ttyS1 cannot do 74880 baud (it would run at 57600)");

  await rate.fill("74880");
  await rate.press("Enter");
  await reason.waitFor();
  expect(await a.sh("stty -F /dev/ttyS1 speed")).toBe("115200");
  await inspect(page, "refused-rate");

  await rate.fill("9600");
  await rate.press("Enter");
  await reason.waitFor({ state: "detached" });
  await says(sheet, "Shared");
  await a.until('test "$(stty -F /dev/ttyS1 speed)" = 9600');
});
