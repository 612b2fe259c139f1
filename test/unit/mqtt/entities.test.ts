import { expect, test } from "vitest";
import { readAnnouncement, retainedTopics } from "../../support/discovery.ts";
import { GADGET_CONTROLS } from "../../support/gadgets.ts";
import { scene } from "./scene.ts";

test("every control but the local ones is an entity, under the device's node", async () => {
  const { pad } = await scene();
  const shown = GADGET_CONTROLS.map(({ key }) => key).filter((key) => key !== "consent");
  expect(pad.keys.sort()).toEqual([...shown, "target", "forget", "status", "ready"].sort());
  expect(pad.node?.keys).toEqual(["reload", "problem", "version", "link_round_trip", "link_stalls"]);
  expect(pad.component("input_forward").entity_category).toBe("config");
  expect(pad.component("rare").enabled_by_default).toBe(false);
  expect([pad.state("status"), pad.state("ready"), pad.state("parity")]).toEqual(["idle", "OFF", "(none)"]);
});

test("each kind of entity takes plain payloads", async () => {
  const { pad, hall } = await scene();
  await pad.set("parity", "even");
  await pad.set("parity", "(none)");
  await pad.set("speed", 250000);
  await pad.set("tags", '{{ 1 }} "x"');
  // As Home Assistant does it: the colour, then at once ON.
  await Promise.all([pad.send("light_bar", "255,128,0"), pad.send("light_bar", true), pad.press("rumble")]);
  await expect.poll(() => hall.pressed).toEqual(["pad rumble"]);
  expect(hall.node.devices.desired("pad").input).toMatchObject({
    speed: 250000,
    tags: '{{ 1 }} "x"',
    light_bar: "#ff8000",
  });
  await pad.set("light_bar", false);
});

test("readings are sensors where there is one, and otherwise attributes of the status", async () => {
  const { pad, hall } = await scene();
  await pad.set("input_events", true);
  (await hall.worker("pad")).record({ received: 7, raw_url_2: "tcp://192.0.2.1:5001" });
  await pad.becomes("received", "7");
  expect(pad.attributes()).toEqual({ raw_url_2: "tcp://192.0.2.1:5001" });
});

test("a refused switch springs back with the reason, every time", async () => {
  const { pad, ha } = await scene();
  const states = () => ha.heard.filter(({ topic }) => topic === pad.component("jammed").state_topic).length;
  for (const payload of ["ON", "ON", "banana"]) {
    const before = states();
    await pad.send("jammed", payload);
    await ha.until(() => states() > before && pad.attributes().reason);
    expect(pad.state("jammed")).toBe("OFF");
  }
  expect(pad.attributes().reason).toContain("It is jammed.");
});

test("a control that needs a person cannot be set over MQTT", async () => {
  const { ha, hall, base, request } = await scene();
  await ha.publish(`${base}/device/pad/set/consent`, "ON");
  expect((await request("set", { device: "pad", values: { consent: true }, force: true })).error.code).toBe(
    "local-only",
  );
  expect(hall.node.devices.desired("pad").input?.consent).toBeUndefined();
});

test("a flip sends only that device's changes, however many devices there are", async () => {
  const { ha, hall, pad, base, request } = await scene();
  for (let index = 0; index < 30; index++) hall.plug(`Extra ${index}`);
  await ha.until(() => ha.latest.has(`${base}/event/plugged/extra_29`));
  const from = ha.heard.length;
  await pad.set("speed", 300);
  await request("reload");
  const topics = ha.heard.slice(from).map(({ topic }) => topic.slice(base.length + 1));
  expect(topics).toEqual(["device/pad/set/speed", "device/pad/state", "request/reload", "response/reload"]);
});

test("many nodes that appear together change a device's discovery a few times, not once each", async () => {
  const { ha, hall, pad } = await scene();
  const from = ha.heard.length;
  const card = { ...hall.node.link.peers.self(), addresses: [] };
  for (let index = 10; index < 20; index++) {
    const id = `${index}`.repeat(6);
    await ha.publish(`farplug/${id}/info`, JSON.stringify({ ...card, id, name: `node ${index}` }), true);
  }
  await ha.until(() => pad.component("target").options.length === 11);
  expect(ha.heard.slice(from).filter(({ topic }) => topic === pad.topic).length).toBeLessThan(6);
});

test("a command does not overtake the card of a new node, which it may mean", async () => {
  const { ha, hall, request } = await scene();
  const { peers } = hall.node.link;
  for (const id of ["a1a1a1a1a1a1", "b2b2b2b2b2b2"]) {
    await ha.publish(`farplug/${id}/info`, JSON.stringify({ ...peers.self(), addresses: [], id, name: id }), true);
    await request("devices");
    expect(peers.get(id)?.name).toBe(id);
  }
});

test("a key event reaches its entity and is not retained", async () => {
  const { broker, ha, hall, pad } = await scene();
  await pad.set("input_events", true);
  (await hall.worker("pad")).emit("key", "press", { key: "KEY_PLAYPAUSE" });
  await ha.until(() => pad.events("key").length > 0);
  expect(pad.events("key")).toEqual([{ event_type: "press", key: "KEY_PLAYPAUSE" }]);
  expect((await retainedTopics(broker.url)).filter((topic) => topic.includes("/event/"))).toEqual([]);
});

test("a control that went away while the node was stopped is removed as Home Assistant asks", async () => {
  const { ha, hall, pad } = await scene();
  await hall.stop();
  await ha.until(() => !pad.available);
  hall.controls = GADGET_CONTROLS.filter(({ key }) => key !== "tags");
  const from = ha.heard.length;
  await hall.start();
  await ha.until(() => pad.available);
  const announced = ha.heard.slice(from).filter(({ topic }) => topic === pad.topic);
  expect(announced.map(({ payload }) => readAnnouncement(payload).components.tags)).toEqual([
    { platform: "text" },
    undefined,
  ]);
});

test("a forgotten device leaves no retained topic", async () => {
  const { broker, ha, hall, pad } = await scene();
  hall.unplug("Pad");
  await pad.becomes("status", "unplugged");
  await pad.press("forget");
  await ha.until(() => ha.devices().length === 0);
  await expect.poll(async () => (await retainedTopics(broker.url)).filter((topic) => /pad/.test(topic))).toEqual([]);
});

test("retained commands and reloads are ignored and logged", async () => {
  const { ha, hall, pad, base, request } = await scene({ reload_on: ["home/#"] });
  await hall.stop();
  await ha.until(() => !pad.available);
  await ha.publish(`${base}/device/pad/set/input_events`, "ON", true);
  await ha.publish(`${base}/request/reload`, "PRESS", true);
  await ha.publish("home/power", "back", true);
  await hall.start();
  await expect.poll(() => hall.log.match(/Ignored the retained/g)?.length).toBe(3);
  await request("devices");
  expect([pad.state("input_events"), hall.reloads]).toEqual(["OFF", 0]);
});

test("Home Assistant's birth brings a fresh announcement", async () => {
  const { ha, hall, pad } = await scene();
  expect(await hall.call("mqtt.status")).toMatchObject({ connected: true, homeAssistant: { state: "unknown" } });
  await ha.publish(pad.topic, "", true);
  await ha.until(() => ha.devices().length === 0);
  await ha.publish("homeassistant/status", "online");
  await ha.device("Pad");
  expect(await hall.call("mqtt.status")).toMatchObject({ homeAssistant: { state: "online" } });
});

test("a renamed node keeps its unique ids, and its twin has others", async () => {
  const { ha, hall, pad, join } = await scene();
  const ids = (device = pad) => device.keys.map((key) => device.component(key).unique_id);
  const before = ids();
  await hall.stop();
  hall.options.node_name = "raspberrypi";
  await hall.start();
  await ha.node("raspberrypi");
  expect(ids()).toEqual(before);

  await join("raspberrypi", ["Pad"]);
  const twin = await ha.device((device) => device !== pad);
  expect(new Set([...ids(), ...ids(twin)]).size).toBe(2 * before.length);
  await ha.until(() => new Set(ha.nodes().map(({ name }) => name)).size === 2);
});

test("a new discovery prefix clears the old one", async () => {
  const { broker, hall } = await scene();
  hall.options.discovery_prefix = "house";
  await hall.node.reload();
  const roots = async () => new Set((await retainedTopics(broker.url)).map((topic) => topic.split("/")[0]));
  await expect.poll(roots).toEqual(new Set(["farplug", "house"]));
});

test("a node's link sensors show its slowest round trip and its stalls", async () => {
  const { ha, hall, pad, join } = await scene();
  expect([pad.node?.state("link_stalls"), pad.node?.attributes("link_stalls").round_trip_ms]).toEqual(["0", null]);
  const { node: shed } = await join("shed");
  await expect.poll(() => hall.node.link.quality(shed.id).typicalMs).toBeGreaterThan(0);
  await ha.publish("homeassistant/status", "online");
  await ha.until(() => Number(pad.node?.state("link_round_trip")) >= 1);
  expect(pad.node?.attributes("link_stalls").nodes).toEqual([
    { node: "shed", round_trip_ms: expect.any(Number), stalls: 0 },
  ]);
});
