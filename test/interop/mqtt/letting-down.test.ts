// Brokers that take a node's login, and then do not do their job.
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startMosquitto } from "../../support/broker.ts";
import { Discovery } from "../../support/discovery.ts";
import { scratchFolder, startNode } from "../../support/node.ts";
import { testPty } from "../../unit/serial/rig.ts";

async function nodeOn(mqtt_url) {
  const node = await startNode({ mqtt_url, serial_ports: [{ name: "Meter", path: testPty().path }] });
  onTestFinished(() => node.stop());
  const status = async () => JSON.parse((await node.cli("broker", "--json")).stdout);
  const warnings = () =>
    node
      .log()
      .split("\n")
      .filter((line) => / WARNING .*broker/.test(line));
  return { node, status, warnings };
}

async function beside(...lines: string[]) {
  const broker = await startMosquitto({ lines });
  onTestFinished(() => broker.stop());
  return { broker, ...(await nodeOn(broker.url)) };
}

function accessList(...topics: string[]) {
  const file = join(scratchFolder(), "acl");
  const write = (...allowed: string[]) =>
    writeFileSync(file, allowed.map((topic) => `topic readwrite ${topic}\n`).join(""));
  write(...topics);
  chmodSync(join(file, ".."), 0o755);
  return { line: `acl_file ${file}`, write };
}

test.each([
  [
    "an access list without our topics",
    () => accessList("homeassistant/#").line,
    /under farplug\/#.*access list.*broker-denies/,
  ],
  [
    "one without the discovery prefix",
    () => accessList("farplug/#").line,
    /under homeassistant\/device\/#.*broker-denies/,
  ],
  ["a limit on messages", () => "message_size_limit 2048", /2048 bytes.*message_size_limit.*broker-size-limit/],
  ["a limit on packets", () => "max_packet_size 2048", /2048 bytes.*max_packet_size.*broker-size-limit/],
  ["no retained messages", () => "retain_available false", /retain_available.*broker-no-retain/],
])("%s is named in one warning, and by the doctor, while the node stays connected", async (_, line, expected) => {
  const { node, status, warnings } = await beside(line());
  await expect.poll(warnings).toEqual([expect.stringMatching(expected)]);
  const { connected, problem } = await status();
  expect(connected).toBe(true);
  expect(await node.cli("doctor")).toMatchObject({ status: 1, stdout: expect.stringContaining(problem.code) });
  expect(warnings()).toHaveLength(1);
});

test("with no QoS 1 the switches work, and the log says what is lacking", async () => {
  const { broker, status, warnings } = await beside("max_qos 0");
  const ha = await Discovery.connect(broker.url);
  onTestFinished(() => ha.close());
  const meter = await ha.device("Meter");
  await ha.until(() => meter.available);
  await ha.mqtt.publishAsync(String(meter.component("serial_share").command_topic), "ON");
  await meter.becomes("status", "shared");
  expect([warnings(), (await status()).problem]).toEqual([[expect.stringContaining("max_qos")], undefined]);
});

test("once the access list is mended, the entities appear with no restart of the node or the broker", async () => {
  const list = accessList("farplug/#");
  const { broker, status } = await beside(list.line);
  await expect.poll(async () => (await status()).problem?.code).toBe("broker-denies");
  list.write("#");
  broker.reload();
  await expect.poll(async () => (await status()).problem).toBeUndefined();
  const ha = await Discovery.connect(broker.url);
  onTestFinished(() => ha.close());
  await (await ha.device("Meter")).node.becomes("problem", "OFF");
});

test("a broker that hangs up and will not say why is reported, and then no longer fills the log", async () => {
  let connections = 0;
  const server = createServer((socket) => {
    connections++;
    socket
      .on("error", () => {})
      .once("data", () => socket.write(Buffer.of(0x20, 2, 0, 0), () => socket.once("data", () => socket.destroy())));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const { node } = await nodeOn(`mqtt://127.0.0.1:${server.address().port}`);
  await expect.poll(node.log).toContain("broker-hangs-up");
  const [before, logged] = [connections, node.log()];
  await expect.poll(() => connections).toBeGreaterThan(before + 3);
  expect(node.log()).toBe(logged);
});
