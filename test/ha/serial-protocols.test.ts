// Core's own ESPHome, DSMR and Modbus integrations, on a network that has only this machine on it.
import { execFile, execFileSync } from "node:child_process";
import { createServer } from "node:net";
import { promisify } from "node:util";
import { Bonjour } from "bonjour-service";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { openPty } from "../../src/platform/linux/tty/pty.ts";
import { inspect, useBrowser } from "../panel/browser.ts";
import { echoingPort, realNode } from "../panel/real.ts";
import { startMosquitto, type TestBroker } from "../support/broker.ts";
import { freePort, startNode, type TestNode } from "../support/node.ts";
import { runPeer, startPeer } from "../support/python-peers.ts";
import { heard } from "../unit/serial/rig.ts";
import { Core } from "./core.ts";
import { inFrontend } from "./frontend.ts";

const ADDRESS = "192.0.2.1";
const MODBUS_PORT = 5020;
const SETTINGS = `
my:
zeroconf:
modbus:
  - {name: farplug, type: tcp, host: ${ADDRESS}, port: ${MODBUS_PORT}, sensors: [
      {name: Inverter, device_address: 2, address: 17, scan_interval: 1},
      {name: Heat pump, device_address: 3, address: 5, scan_interval: 1}]}
`;
const LINES = [
  "/ISk5\\2MT382-1000",
  "",
  "1-3:0.2.8(50)",
  "0-0:96.1.1(4B384547303034303436333935353037)",
  "1-0:1.7.0(01.193*kW)",
];

const core = new Core();
const open = useBrowser();
const meter = openPty();
const soon = { timeout: 90_000, interval: 200 };
const ip = (words: string) => execFileSync("ip", words.split(" "));
const flow = (id, answer) => core.api(`config/config_entries/flow/${id}`, answer);
const flowsOf = async (handler) =>
  (await core.socket({ type: "config_entries/flow/progress" })).filter((one) => one.handler === handler);
const listed = async () =>
  (await core.socket({ type: "usb/list_serial_ports" })).filter(({ device }) => device.startsWith("esphome"));
let broker: TestBroker;
let cellar: TestNode;
let telegrams: NodeJS.Timeout;

function telegram() {
  const text = `${LINES.join("\r\n")}\r\n!`;
  let crc = 0;
  for (const byte of Buffer.from(text)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0xa001 : crc >>> 1;
  }
  return `${text}${crc.toString(16).toUpperCase().padStart(4, "0")}\r\n`;
}

beforeAll(async () => {
  // Core takes no notice of what is announced on loopback.
  for (const words of [
    "link add lan type veth peer name nowhere",
    `address add ${ADDRESS}/24 dev lan`,
    "link set lan up",
    "link set nowhere up",
    "route add default dev lan",
  ])
    ip(words);
  broker = await startMosquitto();
  await core.install(broker.port, SETTINGS);
  const serial_ports = [{ name: "P1 meter", path: meter.path, esphome: true }];
  cellar = await startNode({
    node_name: "Cellar",
    listen_address: ADDRESS,
    allow: [ADDRESS],
    mdns: true,
    panel_port: await freePort(),
    serial_ports,
  });
  telegrams = setInterval(() => meter.master.write(telegram()), 500);
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.log(core.log.slice(-6000), cellar.log())));
afterAll(async () => {
  clearInterval(telegrams);
  await Promise.all([core.stop(), cellar?.stop(), broker?.stop()]);
  meter.master.destroy();
  ip("link delete lan");
});

test("Core discovers the node, asks for its key until that is right, and lists its port", async () => {
  await expect.poll(() => flowsOf("esphome"), soon).toMatchObject([{ context: { source: "zeroconf" } }]);
  const [{ flow_id }] = await flowsOf("esphome");
  expect(await flow(flow_id, {})).toMatchObject({ step_id: "encryption_key" });
  expect(await flow(flow_id, { noise_psk: `${"A".repeat(43)}=` })).toMatchObject({ errors: { base: "invalid_psk" } });
  const noise_psk = (await cellar.cli("esphome", "--key")).stdout.trim();
  expect(await flow(flow_id, { noise_psk })).toMatchObject({ type: "create_entry", title: "Farplug Cellar" });
  await expect.poll(listed, soon).toMatchObject([{ description: "P1 meter", manufacturer: "Farplug" }]);
});

test("the link of Use in Home Assistant opens DSMR's form, which lists the port by the name that the panel gave", async () => {
  const panel = await open((await cellar.cli("panel")).stdout.trim());
  await panel.getByRole("button", { name: "Use in Home Assistant" }).click();
  await panel.getByRole("button", { name: "Smart meter (DSMR)" }).click();
  const port = await panel.getByRole("figure", { name: "Port" }).locator("pre").innerText();
  const { pathname, search } = new URL(await panel.getByRole("link", { name: "Add DSMR" }).getAttribute("href"));
  // As My Home Assistant passes it on.
  await inFrontend(core, `/_my_redirect/${pathname.split("/")[2]}${search}`, async (page) => {
    await page.getByRole("button", { name: "OK", exact: true }).click();
    await page.getByText("Select DSMR version").first().waitFor();
  });
  expect(await listed()).toMatchObject([{ description: port }]);
});

test("DSMR is set up on the port from the picker, and reads the meter", async () => {
  const [{ device: port }] = await listed();
  const { flow_id } = await core.api("config/config_entries/flow", { handler: "dsmr" });
  expect(await flow(flow_id, { port, dsmr_version: "5" })).toMatchObject({ type: "create_entry" });
  await expect
    .poll(async () => (await core.state("sensor.electricity_meter_power_consumption"))?.state, soon)
    .toBe("1.193");
});

test("a port that is offered later appears in the picker, and one that is withdrawn leaves it", async () => {
  const names = async () => (await listed()).map(({ description }) => description).sort();
  cellar.configure({
    serial_ports: [...cellar.options.serial_ports, { ...(await echoingPort("Radio")), esphome: true }],
  });
  await cellar.cli("reload");
  await expect.poll(names, soon).toEqual(["P1 meter", "Radio"]);
  await cellar.cli("set", "Radio", "serial_esphome", "off");
  await expect.poll(names, soon).toEqual(["P1 meter"]);
});

test("the panel suggests what announces itself, connects to none unasked, and adds one with a click", async () => {
  const callers = [];
  const coordinator = createServer((socket) => callers.push(heard(socket))).listen(6638, ADDRESS);
  const bonjour = new Bonjour({ bind: "0.0.0.0", interface: ADDRESS });
  onTestFinished(() => bonjour.destroy());
  onTestFinished(() => void coordinator.close());
  bonjour.publish({ name: "SLZB-06", host: "slzb-06.local", type: "slzb-06", port: 80 });
  // The node in the cellar stands in for an ESP: under its own host name it is left out.
  const txt = { friendly_name: "<b>Shed</b>", api_encryption: "Noise" };
  bonjour.publish({ name: "shed", host: "shed.local", type: "esphomelib", port: 6053, txt });

  const hall = await realNode({ listen_address: ADDRESS, mdns: true, panel_port: await freePort() });
  await expect
    .poll(async () => JSON.parse((await hall.cli("remotes", "--nearby", "--json")).stdout).length, soon)
    .toBe(2);
  const page = await open((await hall.cli("panel")).stdout.trim());
  await page.getByRole("link", { name: "Devices" }).click();
  await page.getByRole("button", { name: "Add SLZB-06" }).click();
  await page.getByRole("button", { name: "SLZB-06", exact: true }).waitFor();
  expect(callers).toEqual([]);

  const key = page.getByLabel("Encryption key of <b>Shed</b>");
  await key.fill(`${"A".repeat(43)}=`);
  await key.press("Enter");
  await page.getByRole("alert").getByText("has another key").waitFor();
  await inspect(page, "nearby");
  await key.fill((await cellar.cli("esphome", "--key")).stdout);
  await key.press("Enter");
  await page.getByRole("button", { name: "P1 meter on <b>Shed</b>", exact: true }).waitFor();

  page.once("dialog", (question) => question.accept());
  await page.getByRole("button", { name: "Remove SLZB-06" }).click();
  await page.getByRole("button", { name: "SLZB-06", exact: true }).waitFor({ state: "detached" });
});

test("Core's Modbus integration, pymodbus and mbpoll read one line at once, and each gets its own values", async () => {
  const line = await startPeer("test/support/modbus_line.py");
  await realNode({
    listen_address: ADDRESS,
    allow: [ADDRESS],
    serial_ports: [{ path: line.first, modbus_port: MODBUS_PORT }],
  });
  const states = () =>
    Promise.all(["sensor.inverter", "sensor.heat_pump"].map(async (entity) => (await core.state(entity))?.state));
  await core.call("modbus.reload");
  await expect.poll(states, soon).toEqual(["2017", "3005"]);

  let isAsking = true;
  const url = `tcp://${ADDRESS}:${MODBUS_PORT}`;
  const asking = runPeer("test/support/modbus_masters.py", 400, url, url).finally(() => (isAsking = false));
  while (isAsking) {
    const { stdout } = await promisify(execFile)("mbpoll", [
      "-1",
      "-0",
      "-o",
      "5",
      "-p",
      `${MODBUS_PORT}`,
      "-a",
      "4",
      "-r",
      "9",
      ADDRESS,
    ]);
    expect(stdout).toMatch(/\[9\]:\s+4009/);
    expect(await states()).toEqual(["2017", "3005"]);
  }
  expect(JSON.parse(await asking)).toMatchObject({ right: 800, wrong: 0, failed: 0 });
});

test("when the node's key is changed, Core asks for the new one", async () => {
  const esphome_key = Buffer.alloc(32, 7).toString("base64");
  cellar.configure({ esphome_key });
  await cellar.cli("reload");
  await expect.poll(() => flowsOf("esphome"), soon).toMatchObject([{ context: { source: "reauth" } }]);
  const [{ flow_id }] = await flowsOf("esphome");
  expect(await flow(flow_id, { noise_psk: esphome_key })).toMatchObject({ reason: "reauth_successful" });
  await expect.poll(listed, soon).toHaveLength(1);
});
