import { expect, test } from "vitest";
import { clonedOptions, freePort } from "../support/node.ts";
import { inspect, useBrowser } from "./browser.ts";
import { realNode } from "./real.ts";

const open = useBrowser();

test("a box is invited as devices only, its copy is given a new identity, and it is removed", async () => {
  const [hall, shed] = await Promise.all([
    realNode({ node_name: "hall", panel_port: await freePort() }),
    realNode({ node_name: "shed" }),
  ]);
  const page = await open((await hall.cli("panel")).stdout.trim());
  page.on("dialog", (dialog) => void dialog.accept());
  await page.getByRole("button", { name: "Add a node" }).click();
  await page.getByRole("button", { name: "Devices only" }).click();
  await page.getByRole("button", { name: "Devices only", pressed: true }).waitFor();
  await inspect(page, "invite-devices-only");
  const command = await page.getByRole("figure", { name: "The join command" }).locator("pre").innerText();
  expect((await shed.cli(...command.split(" ").slice(2))).stdout).toContain("as devices only");
  await page.keyboard.press("Escape");
  const card = page.getByRole("region", { name: "shed" });
  await card.getByText("devices only").waitFor();

  const options = await clonedOptions(shed);
  const copy = await realNode({ ...options, node_name: "shed" });
  await card.getByText("Two boxes have one id").waitFor();
  await inspect(page, "two-boxes");
  await card.getByRole("button", { name: "New identity" }).click();
  await card.getByText("Two boxes have one id").waitFor({ state: "detached" });
  await expect.poll(async () => (await copy.cli("nodes")).stdout).toMatch(/^NAME.*\nshed-\w{4} .*this node\n$/);

  await card.getByRole("button", { name: /Manage/ }).click();
  await inspect(page, "remove");
  await page.getByRole("button", { name: "Remove shed" }).click();
  await card.waitFor({ state: "detached" });
  await expect.poll(async () => (await shed.cli("nodes")).stdout).toContain("[node-removed]");
});
