import { expect, test } from "vitest";
import { freePort } from "../support/node.ts";
import { rowOf, sheetOf, useBrowser } from "./browser.ts";
import { echoingPort, echoOf, realNode } from "./real.ts";

const open = useBrowser();

test("a changed token ends an open page's streams; its address signs in, and an old link does no harm", async () => {
  const meter = { ...(await echoingPort("Meter")), shared: true };
  const panel_port = await freePort();
  const node = await realNode({ node_name: "hall", panel_port, panel_token: "old token", serial_ports: [meter] });
  const panel = `http://127.0.0.1:${panel_port}/`;
  const oldLink = `${panel}#token=old%20token`;
  const page = await open(oldLink);
  await (await sheetOf(page, "Meter", "Monitor")).getByText("Listening.").waitFor();
  const headers = { authorization: "Bearer old token" };
  const monitor = await fetch(`${panel}api/nodes/hall/devices/Meter/monitor`, { headers });

  await node.cli("reload");
  await echoOf(meter.raw_port, "before");
  await page.locator(".from-device").getByText("before").waitFor();

  node.configure({ panel_token: "new+token" });
  await node.cli("reload");
  await echoOf(meter.raw_port, "after");
  const seen = await monitor.text();
  expect(seen).toContain(Buffer.from("before").toString("hex"));
  expect(seen).not.toContain(Buffer.from("after").toString("hex"));
  expect(seen).toContain("bad-token");
  await page.getByText("did not accept").waitFor();
  expect(await page.locator("body").innerText()).not.toContain("Meter");

  await page.getByLabel("Token").fill((await node.cli("panel")).stdout);
  await page.keyboard.press("Enter");
  await rowOf(page, "Meter").waitFor();
  await page.locator("main:focus").waitFor();

  await page.goto("about:blank");
  await page.goto(oldLink);
  await rowOf(page, "Meter").waitFor();
  await page.reload();
  await rowOf(page, "Meter").waitFor();
});

test("a password that is an ordinary word leaves the doctor's words and the log whole", async () => {
  const mqtt = { mqtt_url: `mqtt://127.0.0.1:${await freePort()}`, mqtt_username: "me", mqtt_password: "farplug" };
  const node = await realNode({ panel_port: await freePort(), ...mqtt });
  const page = await open((await node.cli("panel")).stdout.trim());
  await page.getByRole("link", { name: "Doctor" }).click();
  await page.getByText('or "farplug invite"').waitFor();
  expect(await page.locator("main").innerText()).not.toContain("***");
  expect(node.log()).toContain('"farplug panel" prints');
  const { options, checks, log } = JSON.parse((await node.cli("doctor", "--diagnostics")).stdout);
  expect(options.mqtt_password).toBe("***");
  expect(JSON.stringify([checks, log])).not.toContain("***");
});
