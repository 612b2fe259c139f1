import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { connectAsync } from "mqtt";
import type { Page } from "playwright-core";
import { expect, test } from "vitest";
import { idOf, join, json, run } from "../interop/upkeep/house.ts";
import { freePort } from "../support/node.ts";
import { inspect, rowOf, sheetOf, useBrowser } from "./browser.ts";
import { echoingPort, realNode } from "./real.ts";

const open = useBrowser();

async function nodeWithPanel(node_name: string, more = {}) {
  const node = await realNode({ node_name, panel_port: await freePort(), ...more });
  return { node, page: await open(await run(node, "panel")) };
}

async function jobOf(page: Page, node: string, title: string) {
  const sheet = await sheetOf(page, `Manage ${node}`);
  await sheet.getByText(title, { exact: true }).click();
  return sheet;
}

/** Answers the next question, and gives its text. */
async function answer(page: Page, how: "accept" | "dismiss") {
  const dialog = await page.waitForEvent("dialog");
  await dialog[how]();
  return dialog.message();
}

async function chooseBackup(page: Page, text: string | Buffer) {
  const chooser = page.waitForEvent("filechooser");
  await page.getByRole("button", { name: "Restore a backup" }).click();
  await (await chooser).setFiles({ name: "chosen.backup", mimeType: "text/plain", buffer: Buffer.from(text) });
}

test("a downloaded backup is restored only when it is whole and confirmed, also on a blank box", async () => {
  // The page changes a direction mark in what it shows, but must not in what it saves.
  const serial_ports = [await echoingPort("Meter"), await echoingPort("Odd\u202eone")];
  const { node, page } = await nodeWithPanel("home", { serial_ports });
  const id = await idOf(node);
  await run(node, "rename", "Meter", "Kitchen");
  const sheet = await jobOf(page, "home", "Backup");
  const saving = page.waitForEvent("download");
  await sheet.getByRole("button", { name: "Download a backup" }).click();
  const backup = readFileSync(await (await saving).path(), "utf8");
  expect(backup).toContain("Odd\u202eone");
  await run(node, "rename", "Kitchen", "Cellar");

  await chooseBackup(page, "A shopping list");
  await sheet.getByText("bad-backup").waitFor();
  await page.locator("input[type=file]").evaluate((input: HTMLInputElement) => {
    const chosen = new DataTransfer();
    chosen.items.add(new File([new Uint8Array(16 * 1024 * 1024 + 1)], "film"));
    input.files = chosen.files;
    input.dispatchEvent(new Event("change"));
  });
  await sheet.getByText("This file is larger than 16 MiB.").waitFor();
  await Promise.all([answer(page, "dismiss"), chooseBackup(page, backup)]);
  await Promise.all([answer(page, "accept"), chooseBackup(page, backup.replace("Kitchen", "Kitten"))]);
  await sheet.getByText("bad-backup").waitFor();
  expect(await run(node, "devices")).toContain("Cellar");
  await inspect(page, "backup");

  // Far more than any other request may hold.
  const [question] = await Promise.all([answer(page, "accept"), chooseBackup(page, backup.padEnd(1 << 20))]);
  expect(question).toMatch(/^Restore the backup of home from .*Its settings go back/s);
  await sheet.getByText("The backup has been restored.").waitFor();
  await rowOf(page, "Kitchen").waitFor();

  await node.stop();
  const blank = await nodeWithPanel("raspberrypi");
  await jobOf(blank.page, "raspberrypi", "Backup");
  const [warning] = await Promise.all([answer(blank.page, "accept"), chooseBackup(blank.page, backup)]);
  expect(warning).toContain("This box stops being raspberrypi and becomes home.");
  await expect.poll(() => idOf(blank.node).catch(String)).toBe(id);
  expect(await run(blank.node, "devices")).toContain("Kitchen");
});

test("a backup that is announced as too large is refused before it is sent", async () => {
  const { options } = await realNode({ panel_port: await freePort(), panel_token: "the-token" });
  const headers = { authorization: "Bearer the-token", "content-length": 16 * 1024 * 1024 + 1 };
  const upload = request(`http://127.0.0.1:${options.panel_port}/api/restore`, { method: "POST", headers });
  upload.flushHeaders();
  const [response] = await once(upload, "response");
  expect(response.statusCode).toBe(413);
  expect((await response.toArray()).join("")).toContain("The backup exceeds 16 MiB.");
  upload.destroy();
});

test("another node is given a serial server by its address, and its own name back", async () => {
  const { node: home, page } = await nodeWithPanel("home");
  const hall = await realNode({ node_name: "hall" });
  await join(hall, home);
  await run(home, "nodes", "rename", "hall", "porch");
  const url = `tcp://127.0.0.1:${await freePort()}`;

  const sheet = await jobOf(page, "porch", "Serial servers");
  expect(await sheet.getByText("Backup").count()).toBe(0);
  await sheet.getByLabel("Address").fill("tcp://127.0.0.1");
  await sheet.getByLabel("Name (optional)").fill("Coordinator");
  await sheet.getByRole("button", { name: "Add the server" }).click();
  await sheet.getByRole("alert").getByText("it has no port").waitFor();
  await sheet.getByLabel("Address").fill(` ${url} `);
  await sheet.getByRole("button", { name: "Add the server" }).click();
  await sheet.getByRole("button", { name: "Remove Coordinator" }).waitFor();
  expect(await json(hall, "remotes")).toEqual([{ url, name: "Coordinator", added: true }]);

  await sheet.getByText("Options set from elsewhere").click();
  await sheet.getByText('"porch"').waitFor();
  await page.setViewportSize({ width: 375, height: 760 });
  await inspect(page, "node-jobs-phone");
  await Promise.all([answer(page, "accept"), sheet.getByRole("button", { name: "Drop node_name" }).click()]);
  await sheet.getByText("There are none.").waitFor();
  await sheet.getByRole("heading", { name: "hall" }).waitFor();
});

test("the embedded broker's login is shown when asked for, and a new password ends the old one", async () => {
  const { node, page } = await nodeWithPanel("home");
  await expect.poll(() => json(node, "broker")).toMatchObject({ source: "embedded", connected: true });
  const { url, username, password: old } = await json(node, "broker");
  const logIn = async (password: string) =>
    (await connectAsync(url, { username, password, reconnectPeriod: 0 }, false)).endAsync();
  const sheet = await jobOf(page, "home", "MQTT broker");
  await sheet.getByRole("button", { name: "Show the login" }).waitFor();
  expect(await page.content()).not.toContain(old);
  await sheet.getByRole("button", { name: "Show the login" }).click();
  await sheet.getByText(old).waitFor();

  await Promise.all([answer(page, "accept"), sheet.getByRole("button", { name: "New password" }).click()]);
  await sheet.getByText(old).waitFor({ state: "detached" });
  await sheet.locator("pre").first().waitFor();
  const [host, port, user, password = ""] = await sheet.locator("pre").allInnerTexts();
  expect([`mqtt://${host}:${port}`, user]).toEqual([url, username]);
  await logIn(password);
  await expect(logIn(old)).rejects.toThrow(/refused/i);
  await inspect(page, "broker");
});
