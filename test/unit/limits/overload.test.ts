// One real node with a small heap is pushed past its limits, while a client of another port checks every byte.
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { connectAsync } from "mqtt";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { controlPath } from "../../../src/agent/control-socket.ts";
import { PATIENCE, plug, tcpClient } from "../../soak/traffic.ts";
import { freePort, scratchFolder, startNode, type TestNode } from "../../support/node.ts";
import { dial, eventually, heard } from "../serial/rig.ts";

const MIB = 2 ** 20;
const HEAP_MIB = 128;
const RESIDENT_MIB = 400;

let node: TestNode;
let login: { url: string; username: string; password: string; topic: string };
let bystander: Awaited<ReturnType<typeof tcpClient>>;
let target: number;
let echoing = Promise.resolve();
let running = true;
const plugged: ReturnType<typeof plug>[] = [];

beforeAll(async () => {
  const folder = scratchFolder();
  const port = async (name: string) => {
    plugged.push(plug(`${folder}/${name}`));
    return { name, path: `${folder}/${name}`, shared: true, port: await freePort(), raw_port: await freePort() };
  };
  const serial_ports = [await port("bystander"), await port("target")];
  const options = { serial_ports, panel_port: await freePort(), panel_token: "a token for the test" };
  node = await startNode(options, { env: { NODE_OPTIONS: `--max-old-space-size=${HEAP_MIB}` } });
  const signs = ["bystander: shared", "target: shared", "Connected to"];
  await vi.waitUntil(() => signs.every((sign) => node.log().includes(sign)), PATIENCE);
  login = JSON.parse((await node.cli("broker", "--json")).stdout);
  target = serial_ports[1].port;
  bystander = await tcpClient(`tcp://127.0.0.1:${serial_ports[0].raw_port}`);
  void (async () => {
    while (running) await Promise.allSettled([echo(), sleep(50)]);
  })();
});

/** Once one echo has failed, all later ones do. */
function echo() {
  echoing = echoing.then(bystander.echo);
  return echoing;
}

afterEach(async () => {
  await echo();
  const [, peak] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${node.pid()}/status`, "utf8")) ?? [];
  expect(Number(peak) / 1024).toBeLessThan(RESIDENT_MIB);
  expect(node.log()).not.toContain(" ERROR ");
});

afterAll(async () => {
  running = false;
  await echoing.catch(() => {});
  await node.stop();
  for (const { unplug } of plugged) unplug();
});

/** Sends `head`, then `filler` until the other end hangs up, which it must do long before a gibibyte has gone. */
async function pour(socket, head: Buffer, filler: Buffer) {
  const block = Buffer.alloc(filler.length * 16_384, filler);
  socket.resume().write(head);
  while (socket.writable && socket.bytesWritten < 1024 * MIB) {
    await new Promise((resolve) => socket.write(block, () => setImmediate(resolve)));
  }
  expect(socket.writable).toBe(false);
}

const hex = (text: string) => Buffer.from(text.replaceAll(" ", ""), "hex");

async function crowd(port: unknown, count: number) {
  const sockets = [];
  while (sockets.length < count) sockets.push((await dial(port)).resume());
  return () => sockets.filter(({ closed }) => closed).length;
}

async function client(options = {}) {
  const { url, username, password } = login;
  const connected = await connectAsync(url, { username, password, reconnectPeriod: 0, ...options }, false);
  onTestFinished(() => connected.endAsync(true));
  return connected.on("error", () => {});
}

test.each([
  ["an endless subnegotiation", "fffa2c", "41", "longer than 512 bytes"],
  ["a flood of purges", "", "fffa2c0c03fff0", "More than 2000 telnet commands"],
  ["a flood of negotiations", "", "fffd63", "More than 2000 telnet commands"],
])("%s ends that client", async (_, head, filler, reason) => {
  const from = node.log().length;
  await pour(await dial(target), hex(head), hex(filler));
  await eventually(() => node.log().slice(from)).toContain(reason);
});

test("a serial server that floods commands, and a USB/IP server with endless devices, are hung up on", async () => {
  const floods = { rfc2217: ["fffd2c", "fffd63"], usbip: ["01110005 00000000 ffffffff", "00"] };
  const remotes = [];
  const endings = [];
  for (const [scheme, [head, filler]] of Object.entries(floods)) {
    const server = createServer((socket) => socket.on("error", () => {}).unref());
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    remotes.push({ name: scheme, url: `${scheme}://127.0.0.1:${server.address().port}` });
    endings.push(once(server, "connection").then(([socket]) => pour(socket, hex(head), hex(filler))));
  }
  node.configure({ remotes });
  await node.cli("reload");
  await node.cli("share", "rfc2217");
  await Promise.all(endings);
  await eventually(node.log).toContain("the limit is 256");
  node.configure({ remotes: [] });
  await node.cli("reload");
});

test("the link drops noise, and all but 64 of those who stay silent", async () => {
  await pour(await dial(node.options.link_port), hex("160301ffff"), hex("ff"));
  await eventually(await crowd(node.options.link_port, 100)).toBeGreaterThanOrEqual(36);
});

test("the panel and the control socket refuse a huge request", async () => {
  const headers = { authorization: `Bearer ${node.options.panel_token}`, "content-type": "application/json" };
  const url = `http://127.0.0.1:${node.options.panel_port}/api/invitation`;
  const answer = await fetch(url, { method: "POST", headers, body: " ".repeat(70_000) });
  expect(await answer.text()).toContain("exceeds 64 KiB");
  const socket = connect(controlPath(node.dataDir)).on("error", () => {});
  onTestFinished(() => void socket.destroy());
  const { text } = heard(socket);
  socket.write(Buffer.alloc(2 * MIB, "x"));
  await eventually(text).toContain("exceeds 1 MiB");
});

test("the control socket closes connections past 256, and serves again once they have left", async () => {
  const sockets = [];
  while (sockets.length < 260) {
    const socket = connect(controlPath(node.dataDir)).on("error", () => {});
    await once(socket, "connect");
    sockets.push(socket.resume());
  }
  await eventually(() => sockets.filter(({ closed }) => closed).length).toBeGreaterThanOrEqual(4);
  for (const socket of sockets) socket.destroy();
  await eventually(async () => (await node.cli("devices")).status).toBe(0);
});

test.each([
  [`ignore: [${"a,".repeat(500_000)}]`, "limit of 100000 YAML tokens"],
  ["]".repeat(99_000), "Unexpected flow-seq-end"],
  [`a: &a {${Array.from({ length: 1000 }, (_, key) => key)}}\nremotes: [${"*a,".repeat(90)}]`, "30000 values"],
  ["ignore: &a [*a]", "30000 values"],
])("a reload refuses options file %#, and keeps the options from before", async (content, reason) => {
  writeFileSync(node.file, content);
  onTestFinished(() => node.configure({}));
  expect((await node.cli("reload")).stderr).toContain(reason);
});

test("strangers can neither fill the embedded broker's memory nor lock others out", async () => {
  const long = "x".repeat(60_000);
  await expect(client({ clientId: long, will: { topic: long, payload: long } })).rejects.toThrow();
  const closed = await crowd(node.options.broker_port, 300);
  expect((await client()).connected).toBe(true);
  await eventually(closed).toBeGreaterThanOrEqual(300 - 256);
});

test("the embedded broker bounds messages and what it retains, and keeps no session", async () => {
  const hoarder = await client({ clientId: "hoarder", clean: false });
  await hoarder.subscribeAsync("elsewhere", { qos: 1 });
  const store = (topic: number, size: number) =>
    hoarder.publishAsync(`hoard/${topic}`, Buffer.alloc(size), { qos: 1, retain: true });
  for (let topic = 0; topic < 34; topic++) await store(topic, MIB - 100);
  await eventually(node.log).toContain("hoard/33 is only passed on");
  await store(0, 0);
  await store(34, 1000);
  hoarder.publish("huge", Buffer.alloc(MIB + 1));
  await eventually(() => hoarder.connected).toBe(false);

  const again = await client({ clientId: "hoarder", clean: false });
  expect(again.connackPacket.sessionPresent).toBe(false);
  const retained = [];
  again.on("message", (topic) => retained.push(topic)).subscribe(["hoard/33", "hoard/34"]);
  await eventually(() => retained).toEqual(["hoard/34"]);
});

test("a flood of reload requests is cut short, and merged", async () => {
  const flooder = await client();
  const from = node.log().length;
  let answers = 0;
  await flooder.on("message", () => answers++).subscribeAsync(`${login.topic}/response/reload`);
  for (let count = 0; count < 3000; count++) flooder.publish(`${login.topic}/request/reload`, "");
  await eventually(() => answers).toBeGreaterThanOrEqual(500);
  await eventually(() => node.log().slice(from)).toContain("Dropping MQTT commands");
  expect(node.log().slice(from).split("Reloaded.").length).toBeLessThan(answers / 2);
});
