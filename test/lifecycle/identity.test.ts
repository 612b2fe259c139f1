// One story, in order. `hall` administers. `shed` joins as devices only, and is then removed while `attic` is off.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Guest, HOST_ADDRESS, useLab } from "../lab/harness/index.ts";
import { Discovery } from "../support/discovery.ts";
import { startNode, type TestNode } from "../support/node.ts";

const { hall, shed, broker } = useLab({ hall: { systemd: true }, shed: { systemd: true } });
const PATIENCE = 90_000;
const PANEL = { panel_port: 8099, panel_address: "0.0.0.0", panel_token: "the-token" };
let ha: Discovery;
let attic: TestNode;

/** The panel's API does what the command line does, and spares an emulated guest the start of a program. */
async function api(guest: Guest, path: string, body?: object) {
  const headers = { authorization: `Bearer ${PANEL.panel_token}`, "content-type": "application/json" };
  const request = { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) };
  return (await fetch(`http://${guest.address}:${PANEL.panel_port}/api/${path}`, request)).json();
}

const links = async (guest: Guest) => (await api(guest, "nodes")).map(({ name, link }) => `${name} ${link}`);
const idOf = async (guest: Guest, serial: string) =>
  (await api(guest, "devices")).find(({ serial_number }) => serial_number === serial).id;
/** What hall's kernel has from other boxes. */
const pluggedIntoHall = () =>
  hall.sh(`cat /sys/devices/platform/vhci_hcd.0/usb*/*/serial 2>&- || true
    grep "USB Keyboard" /proc/bus/input/devices || true`);

beforeAll(async () => {
  ha = await Discovery.connect(broker.url);
  await hall.plug("ft232", { serial: "RADIO" });
  for (const kind of ["ft232", "keyboard", "disk", "net"] as const)
    await shed.plug(kind, { serial: kind.toUpperCase() });
  await Promise.all([
    hall.service.install({ ...PANEL, mesh_key: undefined, share_consent: true }),
    shed.service.install({ ...PANEL, mesh_key: undefined, mqtt_url: undefined, broker_port: 0 }),
  ]);
  attic = await startNode({ node_name: "attic", listen_address: HOST_ADDRESS, broker_port: 0 });
  await ha.node(/hall/, PATIENCE);
  expect(await attic.cli("join", (await hall.service.cli(["invite"])).stdout)).toMatchObject({ status: 0 });
  const token = (await attic.cli("invite", "--devices-only")).stdout.trim();
  expect((await shed.service.cli(["join", token])).stdout).toContain("as devices only");
});

afterAll(() => Promise.all([ha?.close(), attic?.stop()]));

test("a devices-only box offers its stick through Home Assistant, and takes one that an administrator sends", async () => {
  await expect.poll(() => links(shed)).toEqual(["shed self", "attic up", "hall up"]);
  const [stick, radio] = [await ha.device("FT232", PATIENCE), await ha.device("RADIO", PATIENCE)];
  await stick.set("target", "hall");
  await stick.set("serial_attach", true);
  await api(hall, `nodes/hall/devices/${await idOf(hall, "RADIO")}`, { action: "attach", target: "shed" });
  for (const [device, target] of [[stick, hall] as const, [radio, shed] as const]) {
    await device.becomes("ready", "ON", PATIENCE);
    const echo = `import serial; s = serial.Serial("${device.attributes().path}", timeout=30); s.write(b"hi"); print(s.read(2))`;
    expect(await target.python(echo)).toBe("b'hi'");
  }
});

test("it cannot invite, remove, read or redirect, and holds neither the mesh key nor the broker's address", async () => {
  const radio = `nodes/hall/devices/${await idOf(hall, "RADIO")}`;
  const attempts: [string, object?][] = [
    ["invitation", {}],
    ["nodes/attic/remove", {}],
    [radio],
    [radio, { action: "share" }],
    [radio, { action: "attach", target: "attic" }],
    ["nodes/hall/logs"],
    ["nodes/hall/doctor"],
    ["nodes/hall/diagnostics"],
  ];
  for (const [path, body] of attempts)
    expect(JSON.stringify(await api(shed, path, body)), path).toContain('"devices-only"');
  expect(new Set((await api(shed, "devices")).map(({ node }) => node))).toEqual(new Set(["shed"]));
  const { key } = JSON.parse(await hall.read("/var/lib/farplug/state.json")).sections.mesh;
  expect(await shed.read("/var/lib/farplug/state.json")).not.toMatch(new RegExp(`${key}|mqtt://`));
});

test("with share_consent on at hall, MQTT shares none of the box's keyboard, disk and network adapter", async () => {
  for (const serial of ["KEYBOARD", "DISK", "NET"]) {
    const device = await ha.device(serial);
    await device.send("usb_bind", true);
    await ha.until(() => device.attributes().reason?.includes("With share_consent on"), `${serial} to refuse`);
    expect(device.state("usb_bind")).toBe("OFF");
  }
});

test("its keyboard, disk and network adapter reach no kernel that did not ask, and the disk does once it has", async () => {
  const before = await pluggedIntoHall();
  for (const [serial, way] of [
    ["KEYBOARD", "input"],
    ["KEYBOARD", "usb"],
    ["DISK", "usb"],
    ["NET", "usb"],
  ]) {
    const device = `nodes/shed/devices/${await idOf(shed, serial)}`;
    await api(shed, device, { action: "attach", way, target: "hall" });
    await expect
      .poll(async () => (await api(shed, device)).device)
      .toMatchObject({ state: "error", code: "needs-consent" });
  }
  expect(await pluggedIntoHall()).toBe(before);

  expect(await attic.cli("attach", await idOf(shed, "DISK"), "--to", "hall")).toMatchObject({ status: 0 });
  await (await ha.device("DISK")).becomes("ready", "ON", PATIENCE);
  expect((await pluggedIntoHall()).match(/KEYBOARD|DISK|NET/g)).toEqual(["DISK"]);
});

test("removed, it loses all that was attached either way, and stays out after a reboot, also of the node that was off", async () => {
  await attic.stop();
  expect((await hall.service.cli(["nodes", "remove", "shed"])).stdout).toContain("Removed shed.");
  await expect.poll(pluggedIntoHall).toBe("");
  await (await ha.device("RADIO")).becomes("status", "idle");
  await ha.until(() => ha.nodes().length === 2 && ha.devices().every(({ node }) => /hall/.test(node.name)));

  await shed.powerCut();
  await attic.start();
  await expect.poll(async () => (await attic.cli("nodes")).stdout).not.toContain("shed");
  await shed.powerOn();
  await shed.service.running();
  const refusals = async () => (await api(shed, "nodes")).slice(1).map(({ problem }) => problem?.code);
  await expect.poll(refusals).toEqual(["node-removed", "node-removed"]);
  expect(JSON.stringify(await api(shed, "nodes/hall/logs"))).toContain('"node-removed"');
  expect([await links(hall), await pluggedIntoHall(), ha.nodes().length]).toEqual([["hall self", "attic up"], "", 2]);
  expect((await ha.node(/hall/)).state("problem")).toBe("OFF");
});
