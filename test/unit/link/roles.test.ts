// Whole nodes with a broker: all that a devices-only box may ask for, over the link and over MQTT.
import { generate, parser } from "mqtt-packet";
import { expect, onTestFinished, test, vi } from "vitest";
import { startAgent } from "../../../src/agent/agent.ts";
import { usualIntegrations, usualTransports } from "../../../src/app/parts.ts";
import { checkOptions } from "../../../src/core/config/check.ts";
import { METHODS } from "../../../src/core/rpc/map.ts";
import { Consent } from "../../../src/devices/consent.ts";
import { Services } from "../../../src/mesh/transport/services.ts";
import { Log } from "../../../src/util/log.ts";
import { startBroker } from "../../support/broker.ts";
import { retainedTopics } from "../../support/discovery.ts";
import type { GadgetNode } from "../../support/gadgets.ts";
import { freshNode } from "../../support/link.ts";
import { loopbackOptions, scratchFolder } from "../../support/node.ts";
import { toyNode } from "../devices/toy.ts";
import { gadgetNode, reader, scene } from "../mqtt/scene.ts";

async function join(host: GadgetNode, name: string, role: string, gadgets: string[] = []) {
  const guest = await gadgetNode({ node_name: name, broker_port: 0 }, gadgets);
  await guest.call("join", await host.call("invite", { role }));
  await expect.poll(() => guest.node.link.state(host.node.id).state).toBe("up");
  return guest;
}

const codeOf = (asking: Promise<unknown>) =>
  asking.then(
    () => "answered",
    ({ code }) => code,
  );

test("of every method and stream that a node serves, a devices-only box gets these, and a removed one none", async () => {
  const serve = vi.spyOn(Services.prototype, "serve");
  onTestFinished(() => serve.mockRestore());
  const options = checkOptions({ ...(await loopbackOptions()), broker_port: 0 });
  const plan = { load: () => options, transports: usualTransports, integrations: usualIntegrations };
  const hall = await startAgent(
    { ...plan, root: scratchFolder() },
    Log.to(() => {}),
  );
  onTestFinished(() => hall.stop());
  const streams = serve.mock.calls.map(([name]) => name);
  const { id, methods } = hall.node;
  const shed = await freshNode("shed");
  await shed.methods.call("join", await methods.call("invite", { role: "devices" }));

  const served = Object.keys(METHODS).filter((name) => methods.serves("peer", name));
  const tryAll = async () => {
    const asked = served.map((name) => [name, shed.link.request(id, name, {})]);
    const opened = streams.map((name) => [`${name} stream`, shed.link.open(id, name, {}, { signal: shed.signal })]);
    return Promise.all([...asked, ...opened].map(async ([name, asking]) => [name, await codeOf(asking)]));
  };
  const outcomes = await tryAll();
  expect(outcomes.length).toBeGreaterThan(40);
  expect(outcomes.flatMap(([name, code]) => (code === "devices-only" ? [] : name)).sort()).toEqual([
    "device stream",
    "doctor.ping",
    "holds",
    "input.available",
    "link.card",
    "link.rest",
    "link.summon",
    "mqtt.relay stream",
    "offers",
    "settings.keep",
    "update.offer",
    "update.package stream",
    "usb.disk-use",
  ]);

  await methods.call("nodes.remove", { name: "shed" });
  await expect.poll(() => shed.link.membership.exile()).toBeDefined();
  expect(new Set((await tryAll()).map(([, code]) => code))).toEqual(new Set(["node-removed"]));
});

test("a devices-only box is in Home Assistant with no login, reaches no other node's topics, and goes when removed", async () => {
  const { broker, ha, hall, base } = await scene({ mesh_key: undefined });
  const shed = await join(hall, "shed", "devices", ["Remote"]);
  await (await ha.device("Remote")).set("speed", 300);

  const own = `farplug/${shed.node.id}`;
  const { stream } = await shed.node.link.open(hall.node.id, "mqtt.relay", {}, { signal: shed.node.signal });
  const answers: object[] = [];
  const packets = parser().on("packet", (packet) => answers.push(packet));
  stream.on("data", (chunk) => packets.parse(chunk));
  const publish = (topic: string) => ({ cmd: "publish", topic, payload: "trespass", qos: 0 });
  const will = { topic: `${base}/state`, payload: "trespass" };
  for (const packet of [
    { cmd: "connect", clientId: `farplug-${hall.node.id}`, will },
    ...[`${base}/device/pad/set/speed`, `homeassistant/device/farplug-${hall.node.id}/config`, `${own}x/y`].map(
      publish,
    ),
    ...["#", `${base}/device/+/state`].map((topic) => ({
      cmd: "subscribe",
      messageId: 1,
      subscriptions: [{ topic, qos: 0 }],
    })),
    publish(`${own}/last`),
  ])
    stream.write(generate(packet));
  await ha.until(() => ha.latest.has(`${own}/last`));
  stream.destroy();
  expect(answers.flatMap(({ granted = [] }) => granted)).toEqual([128, 128]);

  await (await ha.device("Remote")).set("speed", 600);
  await hall.call("nodes.remove", { name: "shed" });
  await expect
    .poll(async () => (await retainedTopics(broker.url)).filter((topic) => topic.includes(shed.node.id)))
    .toEqual([]);
  expect(ha.heard.filter(({ payload }) => payload === "trespass").map(({ topic }) => topic)).toEqual([`${own}/last`]);
  expect(hall.log).not.toContain("Lost the MQTT broker");
});

test("only an administrator sends a device to a devices-only box, or takes a keyboard from one", async () => {
  const { ha, hall, request } = await scene({ mesh_key: undefined });
  const shed = await join(hall, "shed", "devices", ["Keys"]);
  const refused = await request("attach", { device: "pad", target: "shed" });
  expect(refused).toMatchObject({ error: { code: "needs-consent" } });
  await hall.call("command", { action: "attach", device: "pad", target: "shed" });
  await (await ha.device("Pad")).becomes("status", "attached");
  await request("detach", { device: "pad" });
  expect(await request("attach", { device: "pad" })).toMatchObject({ status: "ok" });

  const keys = () => shed.node.devices.get("keys")?.status;
  const push = () => shed.call("command", { action: "attach", device: "keys", target: "hall" });
  await push();
  await expect.poll(keys).toMatchObject({ state: "error", code: "needs-consent" });
  await hall.call("command", { action: "rename", device: "keys", name: "Keys 2" });
  expect(hall.node.store.section("consents").get()).toEqual([]);
  expect((await hall.call("command", { action: "attach", device: "keys" })).state).not.toBe("error");
  await expect.poll(keys).toMatchObject({ state: "attached" });
  await hall.call("command", { action: "detach", device: "keys" });
  await push();
  await expect.poll(keys).toMatchObject({ state: "error", code: "needs-consent" });
});

test("a new broker password reaches the nodes that joined, also one that was off, and not the one that was removed", async () => {
  const first = await startBroker({ username: "farplug", password: "first secret" });
  onTestFinished(() => first.stop());
  const hall = await gadgetNode({
    node_name: "hall",
    mqtt_url: first.url,
    mqtt_username: "farplug",
    mqtt_password: "first secret",
  });
  const connected = async (node: GadgetNode) => (await node.call("mqtt.status")).connected;
  await expect.poll(() => connected(hall)).toBe(true);
  const [attic, cellar, stolen] = [
    await join(hall, "attic", "admin"),
    await join(hall, "cellar", "admin"),
    await join(hall, "stolen", "admin"),
  ];
  await cellar.stop();
  await hall.call("nodes.remove", { name: "stolen" });

  await first.stop();
  const login = { username: "farplug", password: "second secret" };
  const second = await startBroker({ ...login, port: first.port });
  onTestFinished(() => second.stop());
  const ha = await reader(second.url, login);
  hall.options.mqtt_password = login.password;
  await hall.node.reload();
  await ha.node(/attic/);
  await hall.stop();
  await cellar.start();
  await ha.node(/cellar/);
  expect(JSON.stringify(stolen.node.store.snapshot()) + attic.log + cellar.log).not.toContain(login.password);
});

test("the embedded broker takes a new password, and the nodes that joined follow", async () => {
  const hall = await gadgetNode({ node_name: "hall" });
  const before = await vi.waitUntil(() => hall.call("mqtt.login"));
  const attic = await join(hall, "attic", "admin");
  await hall.call("mqtt.new-password");
  const { url, username, password } = await hall.call("mqtt.login");
  expect(password).not.toBe(before.password);
  await (await reader(url, { username, password })).node(/attic/);
  await expect(attic.call("mqtt.new-password")).rejects.toMatchObject({ code: "broker-not-embedded" });
});

test("with share_consent on any node, MQTT shares no disk, keyboard or network adapter, and an administrator does", async () => {
  const [hall, home] = [await toyNode("hall"), await toyNode("home")];
  hall.meet(home);
  const check = (device: object, usb: object, origin = "mqtt") => {
    const change = { device: { serial: [], input: [], ...device }, before: {}, after: { usb }, origin };
    return codeOf((async () => consent.check(change))());
  };
  const consent = new Consent(hall.agent.node, hall.agent.node.link);
  const ofClass = (code: number, facets = {}) => ({ usb: { deviceClass: 0, interfaceClasses: [code] }, ...facets });
  const risky = [ofClass(8), ofClass(3, { input: [{ keyboard: true }] }), ofClass(3), ofClass(2), ofClass(0xff)];
  const harmless = [ofClass(2, { serial: [{}] }), ofClass(3, { input: [{ keyboard: false }] }), ofClass(1)];
  const outcomes = (origin?: string) =>
    Promise.all([...risky, ...harmless].map((one) => check(one, { bind: true }, origin)));
  expect(new Set(await outcomes())).toEqual(new Set(["answered"]));

  home.options.share_consent = true;
  await home.agent.node.reload();
  await expect.poll(outcomes).toEqual([...risky.map(() => "needs-consent"), ...harmless.map(() => "answered")]);
  expect(await check(ofClass(1), { bind: true, follow_port: true })).toBe("needs-consent");
  expect(new Set(await outcomes("local"))).toEqual(new Set(["answered"]));
});
