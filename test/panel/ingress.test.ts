import type { Locator, Page } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import type { Check } from "../../src/integrations/doctor/check.ts";
import { api } from "../../src/integrations/panel/server/api.ts";
import { join, json, offline, run } from "../interop/upkeep/house.ts";
import { stickNode } from "../interop/upkeep/sticks.ts";
import { startBroker } from "../support/broker.ts";
import { freePort } from "../support/node.ts";
import { rowOf, sheetOf, useBrowser } from "./browser.ts";
import { echoingPort, echoOf, realNode } from "./real.ts";
import { PREFIX, startProxy } from "./supervisor-proxy.ts";

const open = useBrowser();

async function addon() {
  const broker = await startBroker();
  onTestFinished(() => broker.stop());
  const proxy = await startProxy({ host: "127.0.0.1", port: Number(new URL(broker.url).port) });
  const meter = await echoingPort("Meter");
  const node = await realNode({ node_name: "homeassistant", serial_ports: [meter] }, { env: proxy.env });
  await expect.poll(() => fetch(`${proxy.url}healthz`).then(({ status }) => status, String)).toBe(200);
  return { proxy, meter, node };
}

const button = (place: Page | Locator, name: string) => place.getByRole("button", { name });

/** Any other route, also one that is added later, must be refused to a guest. */
const FOR_EVERYONE = [
  "GET /session",
  "GET /events",
  "GET /nodes",
  "GET /devices",
  "GET /updates",
  "GET /nodes/:node/doctor",
  "GET /nodes/:node/devices/:device",
  "POST /nodes/:node/devices/:device",
];

test("under an ingress prefix and in a frame, the page works with no token, and a guest gets no secrets", async () => {
  const { proxy, meter } = await addon();
  const page = await open(proxy.url);
  const strays: string[] = [];
  page.on("request", (request) => request.url().includes(`${PREFIX}/`) || strays.push(request.url()));
  await page.reload();
  await rowOf(page, "Meter").getByRole("switch", { name: "Share" }).click();
  await rowOf(page, "Meter").getByText("Shared").waitFor();
  const sheet = await sheetOf(page, "Meter", "Monitor");
  await sheet.getByText("Listening.").waitFor();
  expect(await echoOf(meter.raw_port, "through ingress")).toBe("through ingress");
  await sheet.locator(".from-device").getByText("through ingress").waitFor();
  expect(strays).toEqual([]);

  proxy.user = "guest";
  const sidebar = new URL("/sidebar", proxy.url).href;
  await page.route(sidebar, (route) =>
    route.fulfill({ contentType: "text/html", body: `<iframe src="${PREFIX}/" width="1200" height="700"></iframe>` }),
  );
  await page.goto(sidebar);
  const frame = page.frameLocator("iframe");
  await frame.getByRole("button", { name: "Meter", exact: true }).click();
  await frame.getByRole("button", { name: "Monitor" }).click();
  await frame.getByText("admin-only").waitFor();
  await frame.getByRole("button", { name: "Close" }).click();
  await frame.getByRole("button", { name: "Add a node" }).click();
  await frame.getByRole("alert").getByText("admin-only").waitFor();
  expect(await frame.locator("body").innerText()).not.toContain("farplug1-");
});

test("ingress serves only the Supervisor, and treats nobody as an administrator without Core's word", async () => {
  const { proxy } = await addon();
  async function outcome(path: string, method = "GET", body?: object, url = proxy.url, more = {}) {
    const headers = { "content-type": "application/json", ...more };
    const response = await fetch(url + path, { method, headers, body: body && JSON.stringify(body) });
    return response.ok ? void (await response.body?.cancel()) : (await response.json()).problem.code;
  }
  const device = "api/nodes/homeassistant/devices/Meter";
  const guarded = () =>
    Promise.all([
      outcome("api/invitation", "POST", {}),
      outcome(`${device}/monitor`),
      outcome("api/nodes/homeassistant/diagnostics"),
      outcome(device, "POST", { action: "detach", force: true }),
      outcome("api/nodes/homeassistant/logs"),
      outcome("api/nodes/homeassistant/reload", "PUT"),
      outcome("api/nodes/homeassistant/name", "PUT", { name: "" }),
      outcome("api/offers"),
      outcome("api/backup"),
    ]).then((codes) => [...new Set(codes)]);

  const direct = `http://127.0.0.1:${proxy.ingressPort}/`;
  for (const path of ["", "healthz", "api/devices"])
    expect(await outcome(path, "GET", undefined, direct)).toBe("not-ingress");
  expect(await outcome("api/devices", "GET", undefined, proxy.url, { "sec-fetch-site": "cross-site" })).toBe(
    "bad-origin",
  );

  proxy.coreApi = false;
  expect(await guarded()).toEqual(["admin-unknown"]);
  for (const path of ["api/nodes/homeassistant", device])
    expect(await outcome(`${path}/replace`, "POST", { by: "Meter" })).toBe("admin-unknown");
  proxy.coreApi = true;
  const refusals = {
    owner: undefined,
    admin: undefined,
    guest: "admin-only",
    retired: "admin-only",
    nobody: "admin-only",
  };
  for (const [user, refusal] of [...Object.entries(refusals), [undefined, "admin-unknown"]]) {
    proxy.user = user;
    expect(await guarded(), user).toEqual([refusal]);
  }
  proxy.user = "guest";
  expect(await outcome(device, "POST", { action: "share" })).toBeUndefined();
});

test("a guest is refused every route but those that show devices and flip their switches", async () => {
  const { proxy } = await addon();
  proxy.user = "guest";
  const { routes } = api({ signal: AbortSignal.abort() } as never, {} as never);
  const outcomes = new Map<string, string>();
  for (const { method, path } of routes) {
    const url = `${proxy.url}api${path.replace(":node", "homeassistant").replace(":device", "Meter")}`;
    const body = method === "POST" ? JSON.stringify({ action: "share" }) : undefined;
    const response = await fetch(url, { method, body, headers: { "content-type": "application/json" } });
    if (response.ok) await response.body?.cancel();
    outcomes.set(`${method} ${path}`, response.ok ? "done" : (await response.json()).problem.code);
  }
  const unguarded = [...outcomes].filter(([, outcome]) => outcome !== "admin-only");
  expect(new Map(unguarded)).toEqual(new Map(FOR_EVERYONE.map((route) => [route, "done"])));
  expect([...outcomes.keys()]).toEqual(expect.arrayContaining(["GET /backup", "POST /restore", "GET /broker/login"]));
});

test("a guest does on the page what the entities allow, and is told why the rest is refused", async () => {
  const { proxy, meter, node } = await addon();
  const hall = await stickNode("hall", { esphome_port: await freePort() });
  await join(hall, node);
  await hall.plug(1, "RADIO1");
  proxy.user = "guest";
  const page = await open(proxy.url);
  const refusalIn = (place: Page | Locator) =>
    place.getByText("Only Home Assistant's administrators may do that.").first().waitFor();

  await rowOf(page, "Meter").getByRole("switch", { name: "Share" }).click();
  await rowOf(page, "Meter").getByText("Shared").waitFor();
  expect(await echoOf(meter.raw_port, "as a guest")).toBe("as a guest");
  await rowOf(page, "Meter").getByRole("switch", { name: "Attach" }).click();
  await rowOf(page, "Meter").getByText("Attached to hall").waitFor();
  await rowOf(page, "Meter").getByRole("switch", { name: "Attach" }).click();
  await rowOf(page, "Meter").getByText("Shared").waitFor();

  const sheet = await sheetOf(page, "Radio");
  await sheet.getByRole("switch", { name: "Offer through ESPHome" }).click();
  await button(sheet, "Show the encryption key").click();
  await refusalIn(sheet);
  expect(await page.content()).not.toContain(await run(hall, "esphome", "--key"));

  await button(sheet, "Settings").click();
  await sheet.getByLabel("Baud rate").fill("9600");
  await page.keyboard.press("Enter");
  const values = async () => (await json(hall, "devices")).find(({ name }) => name === "Radio").values;
  await expect.poll(values).toMatchObject({ baud_rate: 9600 });
  await sheet.getByRole("switch", { name: "Direct mode" }).click();
  await refusalIn(sheet.getByRole("alert"));
  expect(await values()).toMatchObject({ usb_direct: false });
  await button(sheet, "Close").click();

  await page.getByRole("link", { name: "Doctor" }).click();
  await button(page, "Download diagnostics").click();
  await refusalIn(page.locator(".doctor"));
  await page.getByRole("link", { name: "Logs" }).click();
  await refusalIn(page.locator(".logs"));
});

test("what looks after nodes and replaces devices is shown to an administrator, and not to a guest", async () => {
  const { proxy, node } = await addon();
  const [hall, attic] = [await stickNode("hall"), await realNode({ node_name: "attic" })];
  await join(hall, node);
  const atticId = await join(attic, node);
  await attic.stop();
  await offline(node, atticId);
  await hall.plug(1, "FIRST1");
  await run(hall, "rename", "Radio", "Zigbee");
  await run(hall, "share", "Zigbee");
  await hall.unplug(1);
  await hall.plug(2, "SECOND2");
  await run(node, "remotes", "add", `tcp://127.0.0.1:${await freePort()}`, "--name", "Coordinator");

  for (const [user, count] of Object.entries({ admin: 1, guest: 0 })) {
    proxy.user = user;
    const page = await open(proxy.url);
    const expectShown = (part: Locator) => expect.poll(() => part.count(), { message: `${part}` }).toBe(count);
    // Until the page knows the role it shows nothing of these, to anybody.
    await Promise.all([page.waitForResponse("**/api/session"), page.reload()]);
    await rowOf(page, "Zigbee").getByText("Unplugged").first().waitFor();
    for (const name of ["Manage homeassistant", "Manage hall", "Forget attic", "Keep its entities and path"])
      await expectShown(button(page, name));
    const sheet = await sheetOf(page, "Zigbee");
    await button(sheet, "Forget").waitFor();
    await expectShown(sheet.getByLabel("The new device"));
    await button(sheet, "Close").click();
    await page.getByRole("link", { name: "Devices" }).click();
    await page.getByRole("searchbox").waitFor();
    await expectShown(button(page, "Remove Coordinator"));
    await page.close();
  }
});

test("the add-on's doctor asks Home Assistant whether its MQTT integration runs", async () => {
  const { proxy } = await addon();
  async function findingWith(...entries: object[]) {
    proxy.mqttEntries = entries;
    const checks: Check[] = await (await fetch(`${proxy.url}api/nodes/homeassistant/doctor`)).json();
    const { verdict, cure } = checks.find(({ subject }) => subject === "Home Assistant") ?? {};
    return `${verdict}: ${cure}`;
  }
  await expect.poll(() => findingWith({ source: "hassio", state: "loaded" })).toMatch(/^ok/);
  expect(await findingWith({ source: "ignore", state: "not_loaded" })).toMatch(/^failure: Add MQTT/);
  expect(await findingWith({ source: "user", state: "setup_error" })).toMatch(/^failure: Enable or reload/);
  proxy.coreApi = false;
  expect(await findingWith()).toMatch(/^note/);
});
