import { setTimeout as sleep } from "node:timers/promises";
import { test } from "vitest";
import { startMosquitto } from "../test/support/broker.ts";
import { Discovery } from "../test/support/discovery.ts";
import { freePort, startNode } from "../test/support/node.ts";
import { QUICK, report } from "./support/compare.ts";
import { echoingPtys, start, usageOf, useNodeAsShipped } from "./support/processes.ts";

// V8 shrinks its heap within about half a minute of the start.
const [SETTLE_SECONDS, SECONDS] = QUICK ? [5, 5] : [40, 20];

test("an idle node", async () => {
  useNodeAsShipped();
  const broker = await startMosquitto();
  const home = await Discovery.connect(broker.url);
  // Three of each, side by side. The nodes link up with one another, and have the panel on, as they would at home.
  const nodes = [];
  for (const path of await echoingPtys(3)) {
    const port = { path, shared: true, port: await freePort(), raw_port: await freePort() };
    const options = { mqtt_url: broker.url, mesh_key: "5a".repeat(32), panel_port: await freePort(), mdns: true };
    nodes.push(await startNode({ ...options, serial_ports: [port] }));
  }
  await home.until(() => home.devices().filter((device) => device.state("status") === "shared").length === 3);
  const bare = nodes.map(() => start(process.execPath, "-e", "setInterval(() => {}, 2 ** 30)").pid as number);
  const groups = Object.entries({ Farplug: nodes.map((node) => node.pid()), "bare node": bare });

  await sleep(SETTLE_SECONDS * 1000);
  const before = new Map(groups.flatMap(([, pids]) => pids.map((pid) => [pid, usageOf(pid)])));
  await sleep(SECONDS * 1000);
  const figuresOf = (pid: number) => {
    const [then, now] = [before.get(pid) as ReturnType<typeof usageOf>, usageOf(pid)];
    return {
      "memory, MiB": now.megabytes,
      "CPU, %": (now.cpuMs - then.cpuMs) / (SECONDS * 10),
      "bytes written to disk": now.diskBytes - then.diskBytes,
    };
  };
  report("An idle node", Object.fromEntries(groups.map(([name, pids]) => [name, pids.map(figuresOf)])), {
    "memory, MiB": { most: 1.6 },
    "CPU, %": { under: 0.2, plain: true },
    "bytes written to disk": { most: 0, plain: true },
  });
  await Promise.all([...nodes.map((node) => node.stop()), home.close()]);
  await broker.stop();
});
