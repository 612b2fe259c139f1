// A runs the latest release, and B today's program. Each uses the other's devices. The tests build on one another.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Discovered, Discovery } from "../support/discovery.ts";
import { RELEASES, releasedProgram } from "../support/released.ts";
import { DATA_DIR, type Guest, OPTIONS_FILE, quote, useLab } from "./harness/index.ts";

const { a, b, broker } = useLab({ a: {}, b: {} });

let home: Discovery;
const owners: { owner: Guest; target: Guest; stick: Discovered; radio: Discovered; keyboard: Discovered }[] = [];

beforeAll(async () => {
  home = await Discovery.connect(broker.url);
  const released = `${quote(process.execPath)} ${quote(releasedProgram(RELEASES.at(-1)))} run --config ${OPTIONS_FILE}`;
  for (const guest of [a, b]) {
    await guest.plug("ft232", { serial: `STICK${guest.name}` });
    await guest.plug("ft232", { serial: `RADIO${guest.name}` });
    await guest.plug("keyboard", { serial: `KEYS${guest.name}` });
  }
  await Promise.all([a.node.start({}, released), b.node.start({})]);
  for (const [owner, target] of [
    [a, b],
    [b, a],
  ]) {
    const [stick, radio, keyboard] = await Promise.all(
      ["STICK", "RADIO", "KEYS"].map((kind) => home.device(kind + owner.name)),
    );
    owners.push({ owner, target, stick, radio, keyboard });
  }
});
afterAll(() => home.close());

async function ttyOf({ radio, target }: (typeof owners)[number]) {
  await radio.becomes("ready", "ON", 60_000);
  return target.sh(`realpath ${radio.attributes().path}`);
}

async function expectAllToWork() {
  for (const { owner, target, stick, keyboard } of owners) {
    await Promise.all([stick.becomes("ready", "ON", 60_000), keyboard.becomes("ready", "ON", 60_000)]);
    const echo = await target.python(`
import serial
with serial.Serial(${JSON.stringify(stick.attributes().path)}, 115200, timeout=20) as port:
    port.write(b"hello")
    print(port.read(5).decode())`);
    expect(echo).toBe("hello");
    const reader = target.spawn(`exec evtest ${quote(String(keyboard.attributes().path))}`);
    await reader.waitFor("Testing ...");
    await owner.keys("q");
    await reader.waitFor("(KEY_Q), value 1");
    await reader.kill("SIGTERM");
  }
}

test("a released node and today's attach each other's USB sticks, and forward each other's keyboards", async () => {
  await expect.poll(() => [a, b].every(({ node }) => /The link to . is up/.test(node.log))).toBe(true);
  for (const { stick, keyboard } of owners) {
    await stick.set("usb_attach", true);
    await keyboard.set("input_forward", true);
  }
  await expectAllToWork();
});

test("between a released node and today's, a stick with a bridge chip arrives as CDC-ACM, and says why", async () => {
  for (const { radio } of owners) await radio.set("serial_attach", true);
  for (const each of owners) expect(await ttyOf(each)).toMatch(/ttyACM/);
  const [old, recent] = owners.map(({ radio }) => radio);
  expect(old.attributes().reason).toContain("its owner runs an older Farplug");
  await recent.becomes("attach_as", "generic");
  expect(recent.attributes().note).toContain("a runs an older Farplug");
  // The next test compares what the released node has stored.
  await a.until(`grep '"itself": null' ${DATA_DIR}/state.json`);
});

test("today's program takes over from a released node that was killed with all of that in use", async () => {
  const sections = async () => JSON.parse(await a.read(`${DATA_DIR}/state.json`)).sections;
  const before = await sections();
  expect(Object.keys(before)).toEqual(expect.arrayContaining(["usb_bound", "usb_attached", "holds", "announced"]));
  await a.node.kill();
  await home.until(
    () =>
      !owners[0].stick.available &&
      owners.every(
        ({ stick, keyboard }) => !stick.available || [stick, keyboard].every((one) => one.state("ready") === "OFF"),
      ),
  );
  await a.node.start();
  await home.until(() => owners[0].stick.available);
  await expectAllToWork();
  const after = await sections();
  const added = ["identity", "roster", "serial_generic", "serial_presets", "share_consent"];
  expect(Object.keys(after).sort()).toEqual([...Object.keys(before), ...added].sort());
  for (const name of ["node", "mesh", "devices", "wishes", "holds", "usb_ports", "announced"]) {
    expect(after[name], name).toMatchObject(before[name]);
  }
});

test("after that update each stick is still CDC-ACM, until its setting is changed", async () => {
  for (const each of owners) {
    expect(await ttyOf(each)).toMatch(/ttyACM/);
    expect([each.radio.state("attach_as"), each.radio.attributes().note]).toEqual(["generic", undefined]);
    await each.radio.set("attach_as", "itself");
    await each.target.until(`realpath ${each.radio.attributes().path} | grep ttyUSB`);
  }
});
