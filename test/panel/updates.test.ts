import { expect, onTestFinished, test } from "vitest";
import { startMosquitto } from "../support/broker.ts";
import { freePort } from "../support/node.ts";
import { packageOf } from "../support/versions.ts";
import { inspect, useBrowser } from "./browser.ts";
import { realNode } from "./real.ts";

const open = useBrowser();

async function oldAndNew() {
  const broker = await startMosquitto();
  onTestFinished(() => broker.stop());
  const shared = { mqtt_url: broker.url, mesh_key: "7b".repeat(32) };
  const [hall, attic] = await Promise.all([
    realNode({ ...shared, node_name: "hall", panel_port: await freePort() }, { program: packageOf("1.1.0") }),
    realNode({ ...shared, node_name: "attic" }, { program: packageOf("1.0.0") }),
  ]);
  return { attic, page: await open((await hall.cli("panel")).stdout.trim()) };
}

test("the map lists a node that is behind, and offers Update all where it can update itself", async () => {
  const { attic, page } = await oldAndNew();
  const card = page.getByRole("region", { name: "Updates" });
  await card.getByText(/runs 1.0.0, and 1.1.0 is available.*does not update itself/).waitFor();
  expect(await card.getByRole("button").count()).toBe(0);

  // Only a node under systemd can, which the lab proves. Here its answer is edited to say so.
  let percent: number | undefined;
  await page.route("**/api/updates", async (route) => {
    const rows = await (await route.fetch()).json();
    if (route.request().method() === "PUT") percent = 30;
    const row = rows.find(({ name }) => name === "attic");
    row.status &&= { ...row.status, instead: undefined, percent };
    await route.fulfill({ json: rows });
  });
  await page.reload();
  await card.getByRole("button", { name: "Update attic" }).waitFor();
  await inspect(page, "updates");
  await card.getByRole("button", { name: "Update all" }).click();
  await card.getByText("is updating to 1.1.0: 30%").waitFor();
  await attic.stop();
  await card.getByText("is restarting").waitFor();
  await page.unrouteAll({ behavior: "ignoreErrors" });
});

test("Restart restarts another node", async () => {
  const { attic, page } = await oldAndNew();
  page.on("dialog", (dialog) => void dialog.accept());
  await page.getByRole("button", { name: "Manage attic" }).click();
  await page.getByRole("button", { name: "Restart" }).click();
  await expect.poll(() => attic.log().match(/Running, with/g)).toHaveLength(2);
});
