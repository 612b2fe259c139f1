import { setTimeout as sleep } from "node:timers/promises";
import { test, vi } from "vitest";
import { startMosquitto } from "../test/support/broker.ts";
import { Discovery } from "../test/support/discovery.ts";
import { freePort, startNode, type TestNode } from "../test/support/node.ts";
import { type Figures, interleave, QUICK, report } from "./support/compare.ts";
import { echoingPtys, measure, usageOf } from "./support/processes.ts";

const QUIET_MS = 1500;

/** With `factor` times the count, nothing may grow by more, and a flip not at all. */
function targets(factor: number) {
  const growing = ["start, s", "traffic, s", "CPU, s", "memory, MiB", "MQTT messages"];
  const bounds = Object.fromEntries(growing.map((figure) => [figure, { most: factor }]));
  return { ...bounds, "messages for one flip": { most: 1 } };
}

/** How many messages the broker has passed on, once it has fallen quiet. The link sensors report by the clock. */
async function quietCount(home: Discovery) {
  const heard = () => home.heard.filter(({ topic }) => !/^farplug\/[^/]+\/link$/.test(topic)).length;
  for (let count = -1; count !== heard(); await sleep(QUIET_MS)) count = heard();
  return heard();
}

/** Starts `count` nodes of `devices` ports each, lets `work` use them, and flips one switch. */
async function house(
  count: number,
  devices: number,
  work?: (rawPorts: number[]) => Promise<Figures>,
): Promise<Figures> {
  const broker = await startMosquitto();
  const home = await Discovery.connect(broker.url);
  const ptys = await echoingPtys(count * devices);
  const ports = [];
  for (const [index, path] of ptys.entries()) {
    ports.push({ name: `p${index}`, path, shared: true, port: await freePort(), raw_port: await freePort() });
  }
  const nodes: TestNode[] = [];
  const began = performance.now();
  for (let index = 0; index < count; index++) {
    const serial_ports = ports.slice(index * devices, (index + 1) * devices);
    nodes.push(
      await startNode({ node_name: `n${index}`, mqtt_url: broker.url, mesh_key: "5a".repeat(32), serial_ports }),
    );
  }
  const complete = () => {
    const all = home.devices().filter((device) => device.state("status") === "shared");
    return (
      all.length === ports.length && all.every((device) => (device.component("target").options as []).length === count)
    );
  };
  await vi.waitUntil(complete, { timeout: 120_000, interval: 100 });
  const seconds = (performance.now() - began) / 1000;
  const messages = await quietCount(home);

  const device = await home.device("p0");
  await device.set("serial_share", false);
  const perFlip = (await quietCount(home)) - messages;
  await device.set("serial_share", true);
  await device.becomes("status", "shared");

  const worked = await work?.(ports.map(({ raw_port }) => raw_port));
  const total = (figure: "megabytes" | "cpuMs") => nodes.reduce((sum, node) => sum + usageOf(node.pid())[figure], 0);
  const used = { "CPU, s": total("cpuMs") / 1000, "memory, MiB": total("megabytes") };
  await Promise.all([...nodes.map((node) => node.stop()), home.close()]);
  await broker.stop();
  return { "start, s": seconds, ...worked, ...used, "MQTT messages": messages, "messages for one flip": perFlip };
}

test("20 and 200 busy ports", async () => {
  const busy = (ports: number[]) => measure("busy_ports.py", 300, ...ports);
  const contenders = { many: () => house(1, 200, busy), "20 ports": () => house(1, 20, busy) };
  report("200 busy ports", await interleave(contenders, 3, false), targets(10));
});

test("5 and 50 nodes", async () => {
  const count = QUICK ? 20 : 50;
  const contenders = { many: () => house(count, 20), "5 nodes": () => house(5, 20) };
  const factor = count / 5;
  // Each node lists all the others, which is allowed a little.
  const bounds = {
    ...targets(factor),
    "start, s": { most: (factor * 11) / 10 },
    "CPU, s": { most: (factor * 12) / 10 },
  };
  report(`${count} nodes of 20 devices`, await interleave(contenders, 2, false), bounds);
});
