// A program on `desk` is given one path, once, and the hardware behind it is replaced piece by piece. The tests build on one another.
import { afterAll, beforeAll, expect, test } from "vitest";
import { copyOf, json, offline, run } from "../interop/upkeep/house.ts";
import { DATA_DIR, HOST_ADDRESS, type UsbDevice, useLab } from "../lab/harness/index.ts";
import { type Discovered, Discovery } from "../support/discovery.ts";
import { startNode, type TestNode } from "../support/node.ts";

const { attic, spare, desk, broker } = useLab({ attic: {}, spare: { systemd: true }, desk: { udev: true } });
const BLANK = { mesh_key: undefined, mqtt_url: undefined };
const PATH = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_FIRST1-if00-port0";

let ha: Discovery;
let home: TestNode;
let zigbee: Discovered;
let stick: UsbDevice;
let uniqueIds: unknown[];

const idsOf = (device: Discovered) => device.keys.map((key) => device.component(key).unique_id);

async function join(cli: typeof desk.node.cli) {
  expect(await cli(["join", await run(home, "invite")])).toMatchObject({ status: 0 });
}

async function expectConsumerUntouched(owner: string, serialNumber: string) {
  const isOn = () => zigbee.node?.name === owner && zigbee.announcement.device.serial_number === serialNumber;
  await ha.until(isOn, `Zigbee to be ${serialNumber} on ${owner}`, 90_000);
  await zigbee.becomes("ready", "ON", 90_000);
  expect([zigbee.name, zigbee.attributes().path, zigbee.state("baud_rate")]).toEqual(["Zigbee", PATH, "38400"]);
  expect(idsOf(zigbee)).toEqual(uniqueIds);
  expect(ha.heard.filter(({ topic, payload }) => topic === zigbee.topic && !payload)).toEqual([]);
  const echo = await desk.python(`
import serial
with serial.Serial("${PATH}", 38400, timeout=20) as port:
    port.write(b"permit join")
    print(port.read(11).decode())`);
  expect(echo).toBe("permit join");
  expect(await desk.sh("ls /dev/serial/by-id | wc -l")).toBe("1");
}

beforeAll(async () => {
  ha = await Discovery.connect(broker.url);
  stick = await attic.plug("ft232", { serial: "FIRST1" });
  [home] = await Promise.all([
    startNode({ node_name: "home", listen_address: HOST_ADDRESS, mqtt_url: broker.url }),
    attic.node.start(BLANK),
    desk.node.start(BLANK),
    spare.service.unpack(),
    spare.service.configure({ ...BLANK, node_name: "raspberrypi" }),
  ]);
  await join((words) => attic.node.cli(words));
  await join((words) => desk.node.cli(words));
  zigbee = await ha.device("FIRST1");
  await zigbee.set("baud_rate", 38400);
  await run(home, "rename", "0403:6001:FIRST1", "Zigbee");
  await run(home, "attach", "Zigbee", "--to", "desk");
  uniqueIds = idsOf(zigbee);
  await expectConsumerUntouched("attic", "FIRST1");
});
afterAll(() => Promise.all([ha?.close(), home?.stop()]));

test("a blank guest under systemd replaces the dead owner, and the port on the target is never unplugged", async () => {
  const { id } = (await json(home, "nodes")).find(({ name }) => name === "attic");
  await expect.poll(() => copyOf(home, id)).toContain('"serial_attach":true');
  const plugging = () => desk.sh(`stat -Lc %i ${PATH}`);
  const before = await plugging();
  await attic.unplug(stick);
  await attic.powerCut();

  stick = await spare.plug("ft232", { serial: "FIRST1", port: 5 });
  await join((words) => spare.service.cli(words));
  await spare.service.start();
  await offline(home, id);
  await (await ha.node("desk")).becomes("problem", "ON");
  await ha.node("raspberrypi");
  await run(home, "nodes", "replace", "attic", "raspberrypi");

  await expectConsumerUntouched("attic", "FIRST1");
  expect(await plugging()).toBe(before);
  await (await ha.node("desk")).becomes("problem", "OFF");
  await ha.until(() => ha.nodes().length === 3 && ha.devices().filter(isStick).length === 1);
});

const isStick = ({ announcement }: Discovered) => announcement.device.model_id === "0403:6001";

test("a new stick replaces the broken one, and both replacements outlast a restart by systemd", async () => {
  await spare.unplug(stick);
  stick = await spare.plug("ft232", { serial: "SECOND2" });
  const fresh = await ha.device("SECOND2");
  await ha.until(() => fresh.keys.includes("serial_attach"));
  await run(home, "replace", "Zigbee", "0403:6001:SECOND2");
  await expectConsumerUntouched("attic", "SECOND2");

  await spare.sh("systemctl kill --signal=KILL farplug");
  await ha.until(() => !zigbee.available);
  await expectConsumerUntouched("attic", "SECOND2");
});

test("the stick moves to another box, which is recognised", async () => {
  await attic.powerOn();
  await attic.sh(`rm -r ${DATA_DIR}`);
  await attic.node.start({ ...BLANK, node_name: "shed" });
  await join((words) => attic.node.cli(words));
  await spare.unplug(stick);
  await attic.plug("ft232", { serial: "SECOND2" });
  await ha.device((one) => one.node?.name === "shed" && one.keys.includes("serial_attach") && isStick(one));
  await expect.poll(() => run(home, "replace")).toContain("Zigbee has moved from attic to shed.");
  await run(home, "replace", "Zigbee", "0403:6001:SECOND2");
  await expectConsumerUntouched("shed", "SECOND2");
});
