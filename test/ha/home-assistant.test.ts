// One Core for the whole file: it takes a while to start. The last test judges all that it logged meanwhile.
import { execFile } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { promisify } from "node:util";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { updateComponent, updateState, updateTopics } from "../../src/integrations/home-assistant/update.ts";
import { openPty } from "../../src/platform/linux/tty/pty.ts";
import { startMosquitto, type TestBroker } from "../support/broker.ts";
import { Discovery } from "../support/discovery.ts";
import { GADGET_CONTROLS, type GadgetNode, startGadgetNode } from "../support/gadgets.ts";
import { scratchFolder, startNode, type TestNode } from "../support/node.ts";
import { Core } from "./core.ts";
import { showDevicePage } from "./frontend.ts";

const core = new Core();
let broker: TestBroker;
/** The built program, with a serial port that echoes. */
let cellar: TestNode;
/** Nodes in this process, whose devices the test plugs and unplugs. */
let attic: GadgetNode;
let hall: GadgetNode;

const soon = { timeout: 60_000, interval: 100 };
const stateOf = (entity: string) => expect.poll(async () => (await core.state(entity))?.state, soon);
const turn = (entity_id: string, on: boolean) => core.call(`switch.turn_${on ? "on" : "off"}`, { entity_id });
const blueprint = (name: string, input: object) => ({ use_blueprint: { path: `farplug/${name}.yaml`, input } });
const note = (text: string) => [{ action: "witness.note", data: { text } }];
const notes = async () => (await core.api("witness/calls")).flatMap(({ text }) => text ?? []).slice(notesBefore);
const registered = () => core.socket({ type: "config/entity_registry/list" });
let notesBefore = 0;

async function device(name: string) {
  return (await core.socket({ type: "config/device_registry/list" })).find((one) => one.name === name);
}

/** By device name and component key, since entity ids follow the names that the transports choose. */
async function entity(name: string, key: string): Promise<string> {
  const find = async () => {
    const owner = await device(name);
    return (await registered()).find((one) => one.device_id === owner?.id && one.unique_id.endsWith(`-${key}`))
      ?.entity_id;
  };
  await expect.poll(find, soon).toBeDefined();
  return find();
}

async function automate(...automations: object[]): Promise<void> {
  await core.automate(automations);
  const loaded = (await core.states()).filter((one) => one.entity_id.startsWith("automation.") && one.state === "on");
  expect(loaded).toHaveLength(automations.length);
}

/** Core subscribes in the background, and drops what comes before; so a cause is repeated until it has an effect. */
async function provoke(cause: () => Promise<unknown>, effect: () => Promise<unknown> | unknown): Promise<void> {
  await expect.poll(async () => (await effect()) || void (await cause()), { ...soon, interval: 1500 }).toBeTruthy();
}

beforeAll(async () => {
  broker = await startMosquitto();
  await core.install(broker.port);
  const shared = { mqtt_url: broker.url, mesh_key: "ab".repeat(32) };
  const pty = openPty();
  pty.master.pipe(pty.master);
  cellar = await startNode({ ...shared, node_name: "Cellar", serial_ports: [{ name: "Meter", path: pty.path }] });
  attic = await startGadgetNode({ ...shared, node_name: "Attic" }, ["Remote"], { usual: true });
  hall = await startGadgetNode({ ...shared, node_name: "Hall" });
});

beforeEach(async ({ onTestFailed }) => {
  notesBefore += (await notes()).length;
  onTestFailed(() => console.log([core.log, cellar.log(), attic.log].map((log) => log.slice(-5000)).join("\n")));
});

afterAll(async () => {
  await Promise.all([core.stop(), cellar?.stop(), attic?.stop(), hall?.stop()]);
  await broker?.stop();
});

test("devices appear under their nodes, with their entities", async () => {
  await stateOf(await entity("Meter", "status")).toBe("idle");
  await stateOf(await entity("Meter", "serial_share")).toBe("off");
  await stateOf(await entity("Cellar", "problem")).toBe("off");
  expect((await device("Meter")).via_device_id).toBe((await device("Cellar")).id);
});

test("switch.turn_on opens a port that pyserial uses", async () => {
  await turn(await entity("Meter", "serial_share"), true);
  await stateOf(await entity("Meter", "ready")).toBe("on");
  const status = await entity("Meter", "status");
  const url = async () => (await core.state(status))?.attributes.rfc2217_url;
  await expect.poll(url, soon).toMatch(/^rfc2217:/);
  const script = `import serial, sys
port = serial.serial_for_url(sys.argv[1], 115200, timeout=30)
port.write(bytes(range(256)))
print(port.read(256) == bytes(range(256)))`;
  const { stdout } = await promisify(execFile)("/usr/bin/python3", ["-c", script, String(await url())]);
  expect(stdout).toBe("True\n");
});

test("every kind of entity works, and a refused switch shows why", async () => {
  const use = async (key: string, action: string, data: object, shown: string) => {
    const entity_id = await entity("Remote", key);
    await stateOf(entity_id).not.toBe("unavailable");
    await core.call(action, { entity_id, ...data });
    await stateOf(entity_id).toBe(shown);
  };
  await use("parity", "select.select_option", { option: "even" }, "even");
  await use("parity", "select.select_option", { option: "(none)" }, "(none)");
  await use("speed", "number.set_value", { value: 250000 }, "250000");
  await use("tags", "text.set_value", { value: "{{ 1 + 1 }}" }, "{{ 1 + 1 }}");
  await use("tags", "text.set_value", { value: "" }, "");
  await use("light_bar", "light.turn_on", { rgb_color: [255, 128, 0] }, "on");
  expect(attic.node.devices.desired("remote").input.light_bar).toBe("#ff8000");
  await use("light_bar", "light.turn_off", {}, "off");
  await core.call("button.press", { entity_id: await entity("Remote", "rumble") });
  await expect.poll(() => attic.pressed).toEqual(["remote rumble"]);
  await use("jammed", "switch.turn_on", {}, "off");
  const status = await entity("Remote", "status");
  await expect.poll(async () => (await core.state(status))?.attributes.reason, soon).toContain("It is jammed.");
});

test("a node's update shows, also one of a few commits, and its button sends the command", async () => {
  await stateOf(await entity("Cellar", "update")).toBe("off");
  // Only a node under systemd has the button, so this plays one.
  const box = await Discovery.connect(broker.url);
  const [config, topics] = ["homeassistant/device/box/config", updateTopics("box")];
  const status = { installed: "1.0.0+3.gabc1234", latest: "1.0.0+5.gdef5678" };
  const components = { update: { ...updateComponent("box", status), unique_id: "box-update" } };
  const discovery = { device: { identifiers: ["box"], name: "Box" }, origin: { name: "Farplug" }, components };
  await box.publish(topics.state, JSON.stringify(updateState(status)), true);
  await box.publish(config, JSON.stringify(discovery));
  const entity_id = await entity("Box", "update");
  await stateOf(entity_id).toBe("on");
  await core.call("update.install", { entity_id });
  await expect.poll(() => box.latest.get(topics.install)).toBe("install");
  await box.publish(topics.state, JSON.stringify(updateState({ ...status, percent: 30 })));
  const attributes = async () => (await core.state(entity_id))?.attributes;
  await expect.poll(attributes, soon).toMatchObject({ in_progress: true, update_percentage: 30 });
  await box.publish(config, "");
  await expect.poll(() => device("Box"), soon).toBeUndefined();
  await box.close();
});

test("a renamed node shows at once in the target select", async () => {
  const entity_id = await entity("Remote", "target");
  await core.call("select.select_option", { entity_id, option: "Hall" });
  for (const node_name of ["Hallway", "Hall"]) {
    hall.options.node_name = node_name;
    await hall.node.reload();
    await stateOf(entity_id).toBe(node_name);
  }
});

test("the remote control blueprint runs its actions on key events", async () => {
  const remote = await entity("Remote", "key");
  await turn(await entity("Remote", "input_events"), true);
  const worker = await attic.worker("remote");
  const actions = { on_hold: note("held {{ key }}"), on_double_press: note("twice {{ key }}"), keys: ["key_red"] };
  await automate(blueprint("remote-control", { remote, play_pause: note("play"), ...actions }));
  worker.emit("key", "press", { key: "KEY_PLAYPAUSE" });
  worker.emit("key", "hold", { key: "KEY_PLAYPAUSE" });
  worker.emit("key", "release", { key: "KEY_PLAYPAUSE" });
  for (const type of ["press", "double_press", "hold"]) worker.emit("key", type, { key: "KEY_RED" });
  await expect.poll(async () => (await notes()).sort(), soon).toEqual(["held KEY_RED", "play", "twice KEY_RED"]);

  // Coming back from an outage, the entity shows its last event again.
  await attic.stop();
  await stateOf(remote).toBe("unavailable");
  await attic.start();
  await stateOf(remote).not.toBe("unavailable");
  (await attic.worker("remote")).emit("key", "press", { key: "KEY_PLAY" });
  await expect.poll(async () => (await notes()).slice(3), soon).toEqual(["play"]);
  await turn(await entity("Remote", "input_events"), false);
});

test("the blueprints move a device, and restart an add-on once it is ready", async () => {
  const [target, forward, ready] = await Promise.all(
    ["target", "input_forward", "ready"].map((key) => entity("Remote", key)),
  );
  const when = (event_type: string) => [{ trigger: "event", event_type }];
  await core.call("select.select_option", { entity_id: target, option: "Cellar" });
  await stateOf(target).toBe("Cellar");
  await stateOf(ready).toBe("off");
  await automate(
    blueprint("move-device", { when: when("movie"), target: [target], node: "Hall", switches: [forward] }),
    blueprint("move-device", { when: when("onward"), target: [target] }),
    blueprint("restart-add-on-when-ready", { ready, addon: "core_zwave_js" }),
  );
  await core.api("events/movie", {});
  await stateOf(ready).toBe("on");
  expect(attic.node.devices.get("remote")?.status.holder).toBe("Hall");
  const restarts = async () => (await core.api("witness/calls")).filter(({ addon }) => addon);
  await expect.poll(restarts, soon).toEqual([{ action: "hassio.addon_restart", addon: "core_zwave_js" }]);

  // What a short loss of the broker looks like. It must restart nothing.
  for (const payload of ["offline", "online"]) {
    await core.call("mqtt.publish", { topic: `farplug/${attic.node.id}/state`, payload });
    await stateOf(ready).toBe(payload === "online" ? "on" : "unavailable");
  }
  await turn(forward, false);
  await stateOf(ready).toBe("off");
  await core.api("events/onward", {});
  await stateOf(target).not.toBe("Hall");
  expect(await restarts()).toHaveLength(1);
});

test("a blueprint reloads a node when its peer comes online", async () => {
  await hall.stop();
  await stateOf(await entity("Hall", "version")).toBe("unavailable");
  const input = { peer: (await device("Hall")).id, reload: [await entity("Attic", "reload")] };
  await automate(blueprint("reload-when-peer-comes-online", input));
  expect(attic.reloads).toBe(0);
  await hall.start();
  await expect.poll(() => attic.reloads, soon).toBeGreaterThan(0);
});

test("events are device triggers, and a blueprint tells of a device that stays away", async () => {
  const trigger = async (name: string, type: string, subtype: string) => ({
    triggers: [{ trigger: "device", domain: "mqtt", device_id: (await device(name)).id, type, subtype }],
    actions: note(`${subtype} {{ trigger.payload_json.name }} ${type}`),
  });
  const away = { status: await entity("Remote", "status"), patience: { seconds: 1 } };
  await automate(
    await trigger("Remote", "unplugged", "device"),
    await trigger("Attic", "unplugged", "any device"),
    blueprint("tell-me-when-device-stays-away", away),
  );
  const replug = async () => {
    attic.plug("Remote");
    await stateOf(away.status).not.toBe("unplugged");
    attic.unplug("Remote");
  };
  await provoke(replug, async () => new Set(await notes()).size === 2);
  expect(new Set(await notes())).toEqual(new Set(["device Remote unplugged", "any device Remote unplugged"]));
  await expect
    .poll(() => core.socket({ type: "persistent_notification/get" }), soon)
    .toContainEqual(expect.objectContaining({ message: expect.stringMatching(/^Remote is away: unplugged\./) }));
  await automate();
  const listed = await core.socket({ type: "blueprint/list", domain: "automation" });
  expect(readdirSync("blueprints").filter((file) => !listed[`farplug/${file}`]?.metadata)).toEqual([]);
});

test("a control that goes away takes its entity along, disabled or not", async () => {
  const going = [await entity("Remote", "tags"), await entity("Remote", "rare")];
  attic.controls = GADGET_CONTROLS.filter(({ key }) => key !== "tags" && key !== "rare");
  await attic.node.reload();
  await expect
    .poll(async () => (await registered()).filter(({ entity_id }) => going.includes(entity_id)), soon)
    .toEqual([]);
  await entity("Remote", "speed");
});

test("forget removes the device", async () => {
  attic.unplug("Remote");
  await stateOf(await entity("Remote", "status")).toBe("unplugged");
  await core.call("button.press", { entity_id: await entity("Remote", "forget") });
  await expect.poll(() => device("Remote"), soon).toBeUndefined();
});

test("a Zigbee stick's page shows its switches in Chromium", async () => {
  const sysPath = scratchFolder();
  writeFileSync(`${sysPath}/devnum`, "4\n");
  const usb = { busId: "1-1.2", sysPath, port: "1.2", deviceNumber: 4, speed: 12, deviceClass: 0 };
  attic.plug("Zigbee stick", {
    ...{ vendorId: "10c4", productId: "ea60", manufacturer: "ITead", product: "Sonoff Zigbee 3.0 USB Dongle Plus" },
    usb: { ...usb, interfaceClasses: [0xff] },
    serial: [{ suffix: "", path: openPty().path, aliases: [] }],
  });
  await stateOf(await entity("Zigbee stick", "status")).toBe("idle");
  await core.call("select.select_option", { entity_id: await entity("Zigbee stick", "target"), option: "Hall" });
  await turn(await entity("Zigbee stick", "serial_share"), true);
  await stateOf(await entity("Zigbee stick", "ready")).toBe("on");
  const controls = attic.node.devices.get("zigbee_stick")?.controls ?? [];
  const names = controls.filter(({ advanced, local }) => !advanced && !local).map(({ name }) => name);
  expect(await showDevicePage(core, (await device("Zigbee stick")).id, names)).toEqual({ cutOff: [] });
});

test("a restart of Core changes no entity id, and the states return", async () => {
  const ids = async () => (await registered()).map((one) => `${one.unique_id} ${one.entity_id}`).sort();
  const [before, share] = [await ids(), await entity("Meter", "serial_share")];
  await core.restart();
  await stateOf(share).toBe("on");
  const unavailable = async () =>
    (await core.states()).filter((one) => one.state === "unavailable" && !one.entity_id.startsWith("automation."));
  await expect.poll(unavailable, soon).toEqual([]);
  expect(await ids()).toEqual(before);
  await expect.poll(() => attic.call("mqtt.status"), soon).toMatchObject({ homeAssistant: { state: "online" } });
});

test("a stopped node's entities go unavailable, and forgetting it removes its devices", async () => {
  const [share, reload] = [await entity("Meter", "serial_share"), await entity("Cellar", "reload")];
  expect(await cellar.stop()).toBe(0);
  await stateOf(share).toBe("unavailable");
  await stateOf(reload).toBe("unavailable");
  const { peers } = attic.node.link;
  await expect.poll(() => peers.resolve("Cellar").online, soon).toBe(false);
  await peers.forget(peers.resolve("Cellar").id);
  await expect.poll(async () => [await device("Meter"), await device("Cellar")], soon).toEqual([undefined, undefined]);
});

test("Core has logged no warning about MQTT, a template or an automation", () => {
  const complaints = core.log.split("\n").filter((line) => / (WARNING|ERROR|CRITICAL) /.test(line));
  // The one about the test's own integration shows that warnings do reach this log.
  expect(complaints.join()).toContain("witness");
  expect(complaints.filter((line) => /mqtt|farplug|template|automation|blueprint/i.test(line))).toEqual([]);
});
