import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { echoingPort } from "../../panel/real.ts";
import { copyOf, expectEcho, expectRefusal, house, join, json, linked, offline, run } from "./house.ts";
import { stickNode } from "./sticks.ts";

const [FIRST, SECOND] = ["10c4-ea60-FIRST1", "10c4-ea60-SECOND2"];

/** The stick FIRST1 on `hall` is called Zigbee, and runs at 9600 baud. */
async function zigbee(use: "attach" | "share", options = {}) {
  const scene = await house();
  const hall = await stickNode("hall", options);
  const hallId = await join(hall, scene.home);
  await hall.plug(1, "FIRST1");
  await run(scene.home, "rename", FIRST, "Zigbee");
  await run(scene.home, "set", FIRST, "baud_rate", "9600");
  await run(scene.home, use, FIRST);
  const stick = await scene.ha.device("Zigbee");
  await stick.becomes("ready", "ON");
  const uniqueIds = () => stick.keys.map((key) => stick.component(key).unique_id);
  const [before, idsBefore] = [stick.attributes(), uniqueIds()];
  /** What the target is told to emulate, and so what its by-id path is made of. */
  const looks = () => {
    const { holds = {} } = JSON.parse(readFileSync(`${scene.home.dataDir}/state.json`, "utf8")).sections;
    return Object.values(holds).flatMap((specs) => specs.map(({ details }) => details));
  };
  if (use === "attach") await expect.poll(looks).toHaveLength(1);
  const looksBefore = looks();

  async function expectSameOn(owner: string) {
    await scene.ha.until(() => stick.node?.name === owner && scene.ha.devices().filter(isRadio).length === 1);
    await stick.becomes("ready", "ON");
    expect([stick.name, stick.state("baud_rate"), uniqueIds()]).toEqual(["Zigbee", "9600", idsBefore]);
    expect(stick.attributes()).toMatchObject(use === "attach" ? { path: before.path } : before);
    expect(scene.wasRemoved(stick)).toBe(false);
    await expect.poll(looks).toEqual(looksBefore);
    if (use === "attach") await expectEcho(String(before.path));
  }
  return { ...scene, hall, hallId, stick, expectSameOn };
}

const isRadio = ({ announcement }) => announcement.device.model === "Radio";

test.each(["attach", "share"] as const)("a new stick replaces a broken one that was told to %s", async (use) => {
  const { ha, home, hall, stick, expectSameOn } = await zigbee(use);
  await hall.plug(2, "SECOND2");
  await expectRefusal("still-plugged", home, "replace", "Zigbee", SECOND);
  await hall.unplug(1);
  expect(await run(home, "replace")).toContain(`farplug replace ${FIRST}@hall ${SECOND}@hall`);

  expect(await run(home, "replace", "Zigbee", SECOND)).toBe("The new device on hall is Zigbee now.");
  await expectSameOn("hall");
  expect(stick.announcement.device.serial_number).toBe("SECOND2");
  await hall.stop();
  await ha.until(() => !stick.available);
  await hall.start();
  await expectSameOn("hall");

  await hall.plug(1, "FIRST1");
  const returned = await ha.device("FIRST1");
  expect([returned.name, returned.state("status"), stick.state("ready")]).toEqual(["Radio", "idle", "ON"]);
  expect(returned.topic).not.toBe(stick.topic);
});

test("options that name the old stick go on to mean the new one", async () => {
  const { ha, home } = await house();
  const hall = await stickNode("hall");
  await hall.stop();
  const { port } = await echoingPort("unused");
  const path = `${hall.kernel.root}/dev/ttyUSB1`;
  hall.options.serial_ports = [{ name: "Meter", path, port, shared: true }];
  await hall.start();
  await join(hall, home);
  // With no pty behind it, so that the path leads to the stick and no further.
  hall.kernel.plugUsb("1-1", { serial: "FIRST1", ttys: ["ttyUSB1"] });
  const meter = await ha.device("FIRST1");
  await meter.becomes("serial_share", "ON");
  await hall.unplug(1);
  await hall.plug(2, "SECOND2");
  await run(home, "replace", "Meter", SECOND);
  await meter.becomes("status", "shared");
  expect(meter.attributes().rfc2217_url).toContain(`:${port}`);
  expect(await json(home, "devices", "--node", "hall")).toMatchObject([{ id: FIRST, serial_number: "SECOND2" }]);
});

test("a stick that is moved to another node is recognised, keeps all, and can go back", async () => {
  const { home, hall, expectSameOn } = await zigbee("attach");
  const attic = await stickNode("attic");
  await join(attic, home);
  await hall.unplug(1);
  await attic.plug(3, "FIRST1");
  expect(await run(home, "devices", "--all")).toContain("Zigbee has moved from hall to attic.");
  await run(home, "replace", FIRST, FIRST);
  await expectSameOn("attic");
  expect([await json(hall, "devices"), await json(home, "replace")]).toEqual([[], []]);

  await attic.unplug(3);
  await hall.plug(1, "FIRST1");
  const [{ old, fresh }] = await json(home, "replace");
  await run(home, "replace", `${old.id}@attic`, `${fresh.id}@hall`);
  await expectSameOn("hall");
});

test("a shared stick keeps its TCP ports on another node", async () => {
  const { home, hall, expectSameOn } = await zigbee("share");
  const attic = await stickNode("attic");
  await join(attic, home);
  await hall.unplug(1);
  await attic.plug(1, "FIRST1");
  expect(await run(home, "replace", FIRST, FIRST)).toContain("must dial attic");
  await expectSameOn("attic");
});

test.each(["returns", "is forgotten"])("a stick is taken from a dead node, which then %s", async (fate) => {
  const { ha, home, hall, hallId, expectSameOn } = await zigbee("attach");
  await expect.poll(() => copyOf(home, hallId)).toContain('"serial_attach":true');
  const attic = await stickNode("attic");
  await join(attic, home);
  await hall.stop();
  hall.kernel.unplug("1-1");
  await offline(home, hallId);
  await attic.plug(1, "FIRST1");
  await run(home, "replace", "Zigbee", FIRST);
  await expectSameOn("attic");
  expect(await json(home, "replace")).toEqual([]);

  if (fate === "returns") {
    await hall.start();
    await linked(home, hallId);
    await expect.poll(() => json(hall, "devices")).toEqual([]);
  } else {
    await run(home, "nodes", "forget", "hall");
    await ha.until(() => ha.nodes().length === 2);
  }
  await expectSameOn("attic");
});

test("what cannot be a successor is refused, and nothing changes", async () => {
  const { home, hall, stick } = await zigbee("share", { serial_ports: [await echoingPort("listed")] });
  await hall.plug(2, "SECOND2");
  await hall.plug(3, "THIRD3");
  hall.kernel.plugUsb("1-4", { ids: "0781:5567", serial: "DISK4", product: "Disk" });
  await hall.unplug(1);
  await expectRefusal("ambiguous-device", home, "replace", "Zigbee", "Radio");
  await run(home, "share", SECOND);
  await expectRefusal("successor-in-use", home, "replace", "Zigbee", SECOND);
  await expectRefusal("unlike-device", home, "replace", "Zigbee", "Disk");
  await expectRefusal("still-listed", home, "replace", "Zigbee", "listed");
  await expectRefusal("not-plugged", home, "replace", "Zigbee", "Zigbee");
  await expectRefusal("no-such-device", home, "replace", "Zigbee", "nothing");
  await expectRefusal("bad-command", home, "replace", "Zigbee");
  await hall.plug(1, "FIRST1");
  await stick.becomes("status", "shared");
  expect(await json(hall, "devices")).toHaveLength(5);
});
