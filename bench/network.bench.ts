// An attached port across a network that loses, delays or rations packets, beside ser2net across the same.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { test, vi } from "vitest";
import { attachPorts } from "../test/support/attached-ports.ts";
import { twoBoxes } from "../test/support/network.ts";
import { RELEASES, releasedProgram } from "../test/support/released.ts";
import { type Figures, interleave, QUICK, report } from "./support/compare.ts";
import { echoingPtys, PYTHON } from "./support/processes.ts";
import { startSer2net } from "./support/ser2net.ts";

type Boxes = ReturnType<typeof twoBoxes>;

const ECHOES = QUICK ? 300 : 1000;
const ROUNDS = 3;
const PACE_MS = 20;

vi.setConfig({ testTimeout: 900_000 });

async function echoes({ b }: Boxes, ports: string[], count = ECHOES): Promise<Figures> {
  const [command, ...args] = [
    ...b.enter,
    PYTHON,
    "bench/support/paced_echo.py",
    ports[0],
    String(count),
    String(PACE_MS),
    ...ports.slice(1),
  ];
  return JSON.parse((await promisify(execFile)(command, args)).stdout);
}

async function ser2net({ a }: Boxes, address: string, count = 1) {
  const ptys = await echoingPtys(count);
  startSer2net(ptys, 4000, { host: address, enter: a.enter });
  await vi.waitUntil(() => a.sh("ss -Hltn").includes(`:${3999 + count}`), { timeout: 60_000 });
  return ptys.map((_, index) => `${address}:${4000 + index}`);
}

test.each([
  ["3 % loss", 3, {}, { "p99, ms": { most: 0.25 } }],
  ["10 % loss", 10, {}, { "echoes over 400 ms": { most: 0, plain: true } }],
  ["3 % loss and 20 ms of delay", 3, { delayMs: 10, jitterMs: 5 }, { "echoes over 400 ms": { most: 0, plain: true } }],
  [
    "10 % loss and 20 ms of delay",
    10,
    { delayMs: 10, jitterMs: 5 },
    { "echoes over 400 ms": { most: 0, plain: true } },
  ],
])("an attached port with %s", async (name, percent, delay, targets) => {
  const boxes = twoBoxes();
  const wire = await boxes.join(delay);
  const { paths } = await attachPorts(boxes, await echoingPtys(1));
  const ports = await ser2net(boxes, wire.addresses[0]);
  wire.lose(percent);
  const contenders = { Farplug: () => echoes(boxes, paths), "tuned ser2net": () => echoes(boxes, ports) };
  report(`An attached port, ${name}`, await interleave(contenders, ROUNDS, false), targets);
});

test("an attached port beside one that fills the link", async () => {
  // Each round has a network of its own, as the last one's queues are still full.
  const beside = (portsOn: (boxes: Boxes, address: string) => Promise<string[]>) => async () => {
    const boxes = twoBoxes();
    const wire = await boxes.join();
    wire.ration(10);
    const [port, other] = await portsOn(boxes, wire.addresses[0]);
    const [idle, busy] = [await echoes(boxes, [port]), await echoes(boxes, [port, other])];
    const { "p99, ms": p99, "the other port, Mbit/s": rate } = busy;
    return { "p99, ms": p99, "p99 above the idle p99, ms": p99 - idle["p99, ms"], "the other port, Mbit/s": rate };
  };
  const contenders = {
    Farplug: beside(async (boxes) => (await attachPorts(boxes, await echoingPtys(2))).paths),
    "tuned ser2net": beside((boxes, address) => ser2net(boxes, address, 2)),
  };
  report("A port beside a full one, at 10 Mbit/s", await interleave(contenders, ROUNDS, false), {
    "p99 above the idle p99, ms": { most: 20, plain: true },
  });
});

test("an attached port on a clean network", async () => {
  // Many short rounds, as the machine drifts by more than the difference that is looked for.
  const count = 200;
  const through = async (program?: string) => {
    const boxes = twoBoxes();
    const wire = await boxes.join();
    const { paths } = await attachPorts(boxes, await echoingPtys(1), program);
    return async () => {
      const before = wire.bytes();
      const { "p50, ms": p50 } = await echoes(boxes, paths, count);
      return { "p50, ms": p50, "bytes on the wire per echo": (wire.bytes() - before) / count };
    };
  };
  const contenders = { Farplug: await through(), "the first release": await through(releasedProgram(RELEASES[0])) };
  report("An attached port, no loss", await interleave(contenders, 25), {
    "p50, ms": { most: 1.05 },
    "bytes on the wire per echo": { most: 1.3 },
  });
});
