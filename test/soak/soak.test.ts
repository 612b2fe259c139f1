// npm run soak: SOAK_MINUTES (default 30) of traffic, hotplug and reconnecting clients. docs/developers/testing.md has the method.
import { setTimeout as sleep } from "node:timers/promises";
import { connectAsync } from "mqtt";
import { expect, onTestFinished, test } from "vitest";
import { startMosquitto } from "../support/broker.ts";
import { Discovery } from "../support/discovery.ts";
import { freePort, scratchFolder, startNode } from "../support/node.ts";
import { PATIENCE, plug, program, tally, tcpClient } from "./traffic.ts";
import { expectLevel, figuresOf, PROBED, print, type Usage, usageOf } from "./usage.ts";

const MINUTES = Number(process.env.SOAK_MINUTES ?? 30);
const ROUND_MS = 2500;
const ROUNDS_PER_SAMPLE = 20;

test("memory and descriptors stay flat", { timeout: (MINUTES + 10) * 60_000 }, async () => {
  const broker = await startMosquitto();
  onTestFinished(() => broker.stop());
  const ha = await Discovery.connect(broker.url);
  onTestFinished(() => ha.close());
  const folder = scratchFolder();
  const port = (name: string, more = {}) => ({ name, path: `${folder}/${name}`, shared: true, ...more });
  const devices = Object.fromEntries(["meter", "radio", "console"].map((name) => [name, plug(port(name).path)]));
  const fixed = [port("meter"), port("radio", { target: "far" }), port("console"), port("stick")];
  const common = { mqtt_url: broker.url, mesh_key: "5a".repeat(32) };
  const panel = { panel_port: await freePort(), panel_token: "a token for the soak" };
  const near = await startNode({ ...common, ...panel, node_name: "near", serial_ports: fixed }, PROBED);
  const far = await startNode({ ...common, node_name: "far" }, PROBED);
  const visitor = await startNode({ ...common, node_name: "visitor" });
  const [meter, radio, terminal, stick] = await Promise.all(fixed.map(({ name }) => ha.device(name)));
  const base = String(meter.announcement.availability_topic).replace(/\/state$/, "");
  await Promise.all([meter.becomes("status", "shared"), radio.becomes("status", "attached")]);

  let running = true;
  const lasting = [await tcpClient(meter.attributes().raw_url), await program(radio.attributes().path)];
  const steady = async () => {
    while (running) await Promise.all([...lasting.map(({ echo }) => echo()), sleep(250)]);
  };

  async function reconnect(round: number) {
    await terminal.becomes("status", "shared");
    const baudRate = round % 2 ? 9600 : 57600;
    for (const url of [terminal.attributes().raw_url, terminal.attributes().rfc2217_url]) {
      const { socket, echo } = await tcpClient(url, baudRate);
      await echo();
      if (url?.startsWith("rfc2217")) expect(devices.console.settings().baudRate).toBe(baudRate);
      // A client leaves politely, resets its connection, or stays until the next one takes over.
      if (round % 3 === 0) socket.end();
      if (round % 3 === 1) socket.resetAndDestroy();
    }
  }

  async function hotplug() {
    const { unplug } = plug(port("stick").path);
    await stick.becomes("status", "shared");
    const { socket, echo } = await tcpClient(stick.attributes().raw_url);
    await echo();
    unplug();
    await stick.becomes("status", "unplugged");
    socket.destroy();
  }

  async function attachAndDetach(target: string) {
    await ha.until(() => (terminal.component("target").options as string[]).includes(target));
    await terminal.set("target", target);
    await terminal.set("serial_attach", true);
    await terminal.becomes("status", "attached");
    const { echo, close } = await program(terminal.attributes().path);
    await echo();
    await close();
    await terminal.set("serial_attach", false);
  }

  /** From an MQTT client of its own. */
  async function request(action: string, payload = "") {
    const client = await connectAsync(broker.url);
    await client.subscribeAsync(`${base}/response/${action}`);
    const answer = new Promise((resolve) => client.once("message", (_topic, text) => resolve(JSON.parse(`${text}`))));
    client.publish(`${base}/request/${action}`, payload);
    expect(await Promise.race([answer, sleep(PATIENCE.timeout, "silence", { ref: false })])).toMatchObject({
      status: "ok",
    });
    await client.endAsync();
  }

  /** A device that was never seen before, and is forgotten afterwards. */
  async function stranger(name: string) {
    const { unplug } = plug(port(name).path);
    near.configure({ serial_ports: [...fixed, port(name)] });
    await request("reload");
    await (await ha.device(name)).becomes("status", "shared");
    unplug();
    near.configure({ serial_ports: fixed });
    await request("reload");
    const listed = () => ha.devices().some((device) => device.name === name);
    await request("devices");
    if (listed()) await request("forget", name);
    await ha.until(() => !listed());
  }

  async function restartOthers() {
    await visitor.stop("SIGKILL");
    await broker.restart();
    await visitor.start();
    await Promise.all(["near", "far", "visitor"].map((name) => ha.node(name)));
    await attachAndDetach("visitor");
  }

  const samples = { near: [], far: [] } as Record<string, Usage[]>;
  const began = performance.now();
  let rounds = 0;
  async function churn() {
    while (performance.now() - began < MINUTES * 60_000) {
      for (const last = rounds + ROUNDS_PER_SAMPLE; rounds < last; rounds++) {
        const paced = sleep(ROUND_MS);
        if (rounds % ROUNDS_PER_SAMPLE === 0) await restartOthers();
        await hotplug();
        await reconnect(rounds);
        await (rounds % 2 ? stranger(`stranger-${rounds}`) : request("devices"));
        const headers = { authorization: `Bearer ${panel.panel_token}`, connection: "close" };
        const listing = await fetch(`http://127.0.0.1:${panel.panel_port}/api/devices`, { headers });
        expect(await listing.text()).toContain("meter");
        await attachAndDetach("far");
        await paced;
      }
      await sleep(ROUND_MS);
      const now = { near: await usageOf(near), far: await usageOf(far) };
      for (const [name, usage] of Object.entries(now)) samples[name].push(usage);
      print(`${((performance.now() - began) / 60_000).toFixed(1)} min: ${figuresOf(now)}`);
      ha.heard.length = 0;
    }
    running = false;
  }

  onTestFinished(async ({ task }) => {
    running = false;
    if (task.result?.state === "fail") print([near, far].map((node) => node.log().slice(-4000)).join("\n"));
    await Promise.all([near, far, visitor].map((node) => node.stop()));
  });
  await Promise.all([steady(), churn()]);

  print(`${rounds} rounds, ${tally.bytes} bytes echoed and compared`);
  for (const [name, all] of Object.entries(samples)) expectLevel(name, all);
  for (const node of [near, far]) expect(node.log()).not.toMatch(/ ERROR |Unexpected/);
});
