import { readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startBroker, type TestBroker } from "../support/broker.ts";
import { freePort, startNode, type TestNode } from "../support/node.ts";
import { inspect, useBrowser } from "./browser.ts";

const open = useBrowser();
const mesh_key = "7a".repeat(32);

let broker: TestBroker;
let hall: TestNode;
let attic: TestNode;
let url: string;
beforeAll(async () => {
  broker = await startBroker();
  [hall, attic] = await Promise.all([
    startNode({ node_name: "hall", mqtt_url: broker.url, mesh_key, panel_port: await freePort() }),
    startNode({ node_name: "attic", mqtt_url: broker.url, mesh_key }),
  ]);
  url = (await hall.cli("panel")).stdout.trim();
});
afterAll(async () => {
  await Promise.all([hall.stop(), attic.stop()]);
  await broker.stop();
});

test("a lost connection is in view on the page and in a dialog, and what it caused goes when it is back", async () => {
  const page = await open(url, { viewport: { width: 375, height: 400 } });
  await page.getByRole("link", { name: "Doctor" }).click();
  await page.getByText("Checked at").waitFor();
  await page.getByRole("button", { name: "Add a node" }).click();
  const dialog = page.getByRole("dialog");
  await dialog.getByText("sha256sum").waitFor();

  await hall.stop();
  await dialog.getByText("No connection to the node.").waitFor();
  expect(await dialog.innerText()).not.toContain("farplug1-");
  await inspect(page, "lost");
  await page.keyboard.press("Escape");
  await page.getByRole("button", { name: "Download diagnostics" }).click();
  await page.getByText("The node does not answer.").waitFor();
  await page.setViewportSize({ width: 375, height: 150 });
  await page.evaluate("scrollTo(0, document.body.scrollHeight)");
  expect((await page.locator(".lost-connection").boundingBox())?.y).toBe(0);

  await hall.start();
  await page.getByText("Checked at").waitFor();
  expect(await page.getByRole("alert").count()).toBe(0);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download diagnostics").click()]);
  expect(download.suggestedFilename()).toBe("farplug-diagnostics-hall.json");
});

test("the doctor checks again by itself, and finds an options file that was broken meanwhile", async () => {
  const page = await open(url);
  await page.clock.install();
  await page.getByRole("link", { name: "Doctor" }).click();
  await page.getByText("Checked at").waitFor();
  writeFileSync(hall.file, readFileSync(hall.file, "utf8").replace("panel_port", "panel_prot"));
  await page.clock.fastForward(30_000);
  const finding = page.locator(".finding", { hasText: "panel_prot" });
  await finding.waitFor();

  expect((await hall.cli("reload")).status).not.toBe(0);
  await page.getByRole("button", { name: "Check again" }).click();
  await page.getByText("Checked at").waitFor();
  expect(await finding.count()).toBe(1);
  hall.configure({});
  await hall.cli("reload");
  await finding.waitFor({ state: "detached" });
});

test("another node's trouble is said once and in clean words, and only while it lasts", async () => {
  const page = await open(url);
  await page.getByRole("region", { name: "attic" }).waitFor();
  await attic.stop("SIGKILL");
  await page.getByRole("link", { name: "Doctor" }).click();
  const finding = page.locator(".finding", { hasText: "cannot be reached" });
  expect(await finding.innerText()).toMatch(/^failure:\s+attic\s+cannot be reached/);
  await page.getByRole("button", { name: "attic" }).click();
  await page.getByText("No answer from attic").waitFor();
  await attic.start();
  await page.getByText("Checked at").waitFor();
  expect(await page.getByRole("alert").count()).toBe(0);

  await attic.stop();
  attic.configure({ mesh_key: "8b".repeat(32) });
  await attic.start();
  await page.getByRole("link", { name: "Map" }).click();
  await page.getByRole("region", { name: "attic" }).getByText("wrong-key").waitFor();
  await page.reload();
  await page.getByRole("region", { name: "hall" }).getByText("Nothing is plugged in here.").waitFor();
  expect(await page.getByText("has another mesh key").count()).toBe(1);
  expect(await page.locator("main").innerText()).not.toContain("`");
});
