// The product's promise, driven by nothing but what the discovery messages say. The tests build on one another.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Discovered, Discovery } from "../support/discovery.ts";
import { type Guest, quote, type UsbDevice, useLab } from "./harness/index.ts";

const { a, b, broker } = useLab({ a: {}, b: {} });
const ALL_BYTES = Buffer.from(Array.from({ length: 256 }, (_, value) => value)).toString("hex");
const KEY_Q = 16;

let home: Discovery;
let stick: Discovered;
let meter: Discovered;
let disk: Discovered;
let keyboard: Discovered;
let plugged: Record<"stick" | "disk" | "keyboard", UsbDevice>;

beforeAll(async () => {
  plugged = {
    stick: await a.plug("ft232", { serial: "STICK1" }),
    keyboard: await a.plug("keyboard", { serial: "KEYS1" }),
    disk: await a.plug("disk", { serial: "DISK1" }),
  };
  home = await Discovery.connect(broker.url);
  // B is told nothing: the key and the broker must come with the invitation.
  await Promise.all([
    a.node.start({ mesh_key: undefined }),
    b.node.start({ mesh_key: undefined, mqtt_url: undefined }),
  ]);
});
afterAll(() => home.close());

/** What comes back, in hex, when pyserial sends every byte value. */
function echo(guest: Guest, url: string) {
  return guest.python(`
import serial
with serial.serial_for_url(${JSON.stringify(url)}, 115200, timeout=20) as port:
    port.write(bytes(range(256)))
    print(port.read(256).hex())`);
}

async function pathOnB(device: Discovered) {
  await device.becomes("ready", "ON", 60_000);
  expect(device.state("status")).toBe("attached");
  expect(device.attributes().holder).toBe("b");
  return b.sh(`readlink -e ${quote(String(device.attributes().path))}`);
}

async function expectStickOnB() {
  const tty = await pathOnB(stick);
  expect(tty).toMatch(/^\/dev\/ttyUSB\d+$/);
  expect(await echo(b, tty)).toBe(ALL_BYTES);
}

async function expectDiskOnB() {
  expect(await b.sh(`sha256sum < ${await pathOnB(disk)}`)).toContain(plugged.disk.sha256);
}

async function expectMeterOverRfc2217() {
  await meter.becomes("status", "shared");
  const url = String(meter.attributes().rfc2217_url);
  expect(url).toMatch(/^rfc2217:\/\/192\.0\.2\.2:\d+$/);
  expect(await echo(b, url)).toBe(ALL_BYTES);
}

async function expectKeyOnB() {
  const reader = b.spawn(`exec evtest ${await pathOnB(keyboard)}`);
  await reader.waitFor("Testing ...");
  await a.keys("q");
  await reader.waitFor(`code ${KEY_Q} (KEY_Q), value 0`);
  expect(reader.output).toContain(`code ${KEY_Q} (KEY_Q), value 1`);
  await reader.kill("SIGTERM");
}

test("a token from A is the whole set-up of B", async () => {
  const token = (await a.node.cli(["invite"])).stdout.trim();
  expect(await b.node.cli(["join", token])).toMatchObject({ status: 0 });
  expect((await home.node(/^(Farplug )?b$/)).available).toBe(true);
});

test("an FT232, a keyboard and a disk are one device each, and one plugged in later appears too", async () => {
  [stick, keyboard, disk] = await Promise.all([home.device("STICK1"), home.device("KEYS1"), home.device("DISK1")]);
  expect(stick.keys).toEqual(expect.arrayContaining(["usb_bind", "usb_attach", "serial_share", "serial_attach"]));
  expect(keyboard.keys).toEqual(expect.arrayContaining(["usb_bind", "usb_attach", "input_forward", "input_events"]));
  expect(disk.keys).toEqual(expect.arrayContaining(["usb_bind", "usb_attach", "target", "status", "ready"]));
  expect(disk.keys).not.toContain("serial_share");

  await a.plug("ft232", { serial: "METER1" });
  meter = await home.device(
    (device) => device.announcement.device.serial_number === "METER1" && device.keys.includes("serial_share"),
  );
  // The rest is the guest's own: its console UART, and a PS/2 keyboard. No root hub, empty slot or power button.
  const others = home
    .devices()
    .filter((one) => one.node === stick.node && ![stick, keyboard, disk, meter].includes(one));
  expect(others.map(({ name }) => name).sort()).toEqual(["AT Translated Set 2 keyboard", "Serial port ttyS0"]);
});

test("with usb_bind, the stock client lists and attaches the stick and the disk", async () => {
  await Promise.all([stick.set("usb_bind", true), disk.set("usb_bind", true)]);
  await Promise.all([stick.becomes("status", "shared"), disk.becomes("status", "shared")]);
  const list = await b.sh(`modprobe vhci-hcd && usbip list -r ${a.address}`);
  expect(list.match(/\([\da-f]{4}:[\da-f]{4}\)/g)?.sort()).toEqual(["(0403:6001)", "(46f4:0001)"]);

  // One at a time: the stock client fails while an earlier device is still being set up.
  await b.sh(`usbip attach -r ${a.address} -b ${plugged.stick.busId}`);
  await b.until("test -c /dev/ttyUSB0");
  await b.sh(`usbip attach -r ${a.address} -b ${plugged.disk.busId}`);
  await b.until("test -b /dev/sda");
  expect(await echo(b, "/dev/ttyUSB0")).toBe(ALL_BYTES);
  expect(await b.sh("sha256sum < /dev/sda")).toContain(plugged.disk.sha256);

  await Promise.all([stick.set("usb_bind", false), disk.set("usb_bind", false)]);
  await b.until("! test -e /dev/ttyUSB0 && ! test -e /dev/sda");
  await a.until(`ls /sys/bus/usb/devices/${plugged.stick.busId}:1.0 | grep ttyUSB`);
});

test("usb_attach makes the stick a tty on B that echoes every byte, and the disk reads the same there", async () => {
  await Promise.all([stick.set("usb_attach", true), disk.set("usb_attach", true)]);
  await expectStickOnB();
  await expectDiskOnB();
});

test("with serial_share, pyserial talks to a port over rfc2217://", async () => {
  await meter.set("serial_share", true);
  await expectMeterOverRfc2217();
});

test("with input_forward, a key typed on A is read on B", async () => {
  await keyboard.set("input_forward", true);
  await expectKeyOnB();
});

test("the doctor finds B's modules loaded and A within reach", async () => {
  const { status, stdout } = await b.node.cli(["doctor"]);
  expect(status, stdout).toBe(0);
  expect(stdout).toContain("Module vhci-hcd: Loaded");
  expect(stdout).toMatch(/a: Reachable, with the same key/);
});

test("after both nodes restart, all that was on works again, untouched", async () => {
  const url = meter.attributes().rfc2217_url;
  expect(await Promise.all([a.node.stop(), b.node.stop()])).toEqual([0, 0]);
  await home.until(() => !stick.available);
  await Promise.all([a.node.start(), b.node.start()]);
  await expectStickOnB();
  await expectDiskOnB();
  await expectMeterOverRfc2217();
  await expectKeyOnB();
  expect(meter.attributes().rfc2217_url).toBe(url);
});
