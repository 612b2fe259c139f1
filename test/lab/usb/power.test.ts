import { afterAll, beforeAll, expect, test } from "vitest";
import { type Discovered, Discovery } from "../../support/discovery.ts";
import { type UsbDevice, useLab } from "../harness/index.ts";

const { a, broker } = useLab({ a: {} });
const PATIENCE = 60_000;
let ha: Discovery;
let stick: UsbDevice;

const numberOf = (device: UsbDevice) => a.read(`/sys/bus/usb/devices/${device.busId}/devnum`);

async function refusalOf(device: Discovered): Promise<string | undefined> {
  await device.press("power_cycle");
  return ha.until(() => device.attributes().reason, `${device.name} to be refused`, PATIENCE);
}

beforeAll(async () => {
  ha = await Discovery.connect(broker.url);
  // QEMU's hub switches each port if it is asked to. Its root ports do not.
  await a.plug("hub", { port: 1, properties: { "port-power": true } });
  stick = await a.plug("ft232", { port: "1.1", serial: "HUNG1" });
  await a.node.start();
});

afterAll(() => ha?.close());

test("the button takes the power from one port, and the shared stick comes back by itself", async () => {
  const neighbour = await a.plug("ft232", { port: "1.2", serial: "NEXT1" });
  const device = await ha.device("HUNG1", PATIENCE);
  await device.set("serial_share", true);
  await device.becomes("status", "shared", PATIENCE);
  const before = [await numberOf(stick), await numberOf(neighbour)];
  await device.press("power_cycle");
  // The kernel answers this from the hub's own status of the port.
  await expect.poll(() => a.read("/sys/bus/usb/devices/1-1:1.0/1-1-port1/disable")).toBe("1\n");
  await device.becomes("status", "unplugged", PATIENCE);
  await device.becomes("status", "shared", PATIENCE);
  expect(await numberOf(stick)).not.toBe(before[0]);
  expect(await numberOf(neighbour)).toBe(before[1]);
});

test("it is refused where the hub cannot switch", async () => {
  await a.plug("ft232", { port: 2, serial: "ROOT1" });
  expect(await refusalOf(await ha.device("ROOT1", PATIENCE))).toContain("cannot switch the power");
});

test("it is refused for a mounted disk, and where that disk would be the victim", async () => {
  await a.unplug(stick);
  const disk = await a.plug("disk", { port: "1.1", serial: "DISK1" });
  await a.until("mkfs.ext2 -qF /dev/sda; mount /dev/sda /mnt");
  const number = await numberOf(disk);
  const device = await ha.device("DISK1", PATIENCE);
  expect(await refusalOf(device)).toContain("/dev/sda is mounted on /mnt");
  const { stderr } = await a.node.cli(["power-cycle", "0403:6001:HUNG1"]);
  expect(stderr).toContain(`also cut the power of ${device.name} (1-1.1; /dev/sda is mounted on /mnt).`);
  expect(await numberOf(disk)).toBe(number);
});
