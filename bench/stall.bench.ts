// How long control work on a node of 1,000 shared ports holds up a client that echoes through one of them.
import { writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { generate } from "mqtt-packet";
import { onTestFinished, test, vi } from "vitest";
import { stringify } from "yaml";
import { nodeTopics } from "../src/integrations/mqtt/topics.ts";
import { startMosquitto } from "../test/support/broker.ts";
import { Discovery } from "../test/support/discovery.ts";
import { FARPLUG, freePort, startNode } from "../test/support/node.ts";
import { RELEASES, releasedProgram } from "../test/support/released.ts";
import { type Figures, interleave, report } from "./support/compare.ts";
import { echoingPtys, PYTHON, start, usageOf } from "./support/processes.ts";

const PORTS = 1000;
const COMMANDS = 100_000;
const LOOK_MS = 500;
/** Well above what the echoes alone cost. */
const BUSY_SHARE = 0.3;
const PATIENCE = { timeout: 120_000, interval: 200 };

async function untilCalm(pid: number) {
  for (let before = -Infinity; usageOf(pid).cpuMs - before > LOOK_MS * BUSY_SHARE; await sleep(LOOK_MS))
    before = usageOf(pid).cpuMs;
}

/** Its result does each piece of work once, and times the echoes until the node has done all that follows from it. */
async function busyNode(program: string) {
  const broker = await startMosquitto({ lines: ["max_queued_messages 0"] });
  const home = await Discovery.connect(broker.url);
  const serial_ports = [];
  for (const [index, path] of (await echoingPtys(PORTS)).entries())
    serial_ports.push({ name: `p${index}`, path, shared: true, port: await freePort(), raw_port: await freePort() });
  const node = await startNode({ mqtt_url: broker.url, serial_ports }, { program });
  onTestFinished(async () => {
    await Promise.all([node.stop("SIGKILL"), home.close()]);
    await broker.stop();
  });
  await vi.waitUntil(() => home.devices().filter((one) => one.state("status") === "shared").length === PORTS, PATIENCE);
  const [, flipped, edited, renamed, ...others] = await Promise.all(serial_ports.map(({ name }) => home.device(name)));
  const switches = others.map((device) => String(device.component("serial_share").command_topic));
  const topics = nodeTopics(switches[0].split("/")[1]);
  const commands = Array.from({ length: COMMANDS }, (_, index) => {
    const [topic, payload] = [switches[(index >> 1) % switches.length], index % 2 ? "ON" : "OFF"];
    return generate({ cmd: "publish", topic, payload, qos: 0, dup: false, retain: false });
  });

  async function reload() {
    const baud_rate = edited.state("baud_rate") === "9600" ? 19200 : 9600;
    serial_ports[2].baud_rate = baud_rate;
    writeFileSync(node.file, stringify(node.options));
    process.kill(node.pid(), "SIGHUP");
    await edited.becomes("baud_rate", String(baud_rate));
  }

  async function rename() {
    const name = `${renamed.name}+`;
    await home.publish(topics.request("rename"), JSON.stringify({ device: renamed.name, name }));
    await home.until(() => renamed.name === name);
  }

  /** The node has read them all once it answers a request that was sent after them. */
  async function flood() {
    home.latest.delete(topics.response("none"));
    home.mqtt.stream.write(Buffer.concat(commands));
    const isAnswered = () =>
      home.publish(topics.request("none"), "").then(() => home.latest.has(topics.response("none")));
    await vi.waitUntil(isAnswered, PATIENCE);
  }

  return async (): Promise<Figures> => {
    const client = start(PYTHON, "bench/support/longest_echo.py", String(serial_ports[0].raw_port));
    const lines = createInterface({ input: client.stdout })[Symbol.asyncIterator]();
    async function longestDuring(work: () => Promise<unknown>) {
      await work();
      await untilCalm(node.pid());
      client.stdin.write("\n");
      const { done, value } = await lines.next();
      if (done) throw new Error("The echoes have failed.");
      return Number(value);
    }
    await longestDuring(async () => {});
    const figures = {
      "a flip, ms": await longestDuring(() => flipped.set("serial_share", flipped.state("serial_share") !== "ON")),
      "a rename, ms": await longestDuring(rename),
      "a reload, ms": await longestDuring(reload),
      "100,000 MQTT commands, ms": await longestDuring(flood),
    };
    client.stdin.end();
    return figures;
  };
}

test("a node of 1,000 ports", async () => {
  const contenders = {
    Farplug: await busyNode(FARPLUG),
    "version 0.1.0": await busyNode(releasedProgram(RELEASES[0])),
  };
  const samples = await interleave(contenders, 3, false);
  const targets = Object.keys(samples.Farplug[0]).map((figure) => [figure, { most: 0.1 }]);
  report("The longest stall among 1,000 ports", samples, Object.fromEntries(targets));
});
