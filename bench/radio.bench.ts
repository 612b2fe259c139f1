// An attached port as a radio uses it: a frame now and then, through programs that have only just started.
import { existsSync } from "node:fs";
import { test, vi } from "vitest";
import { attachPorts } from "../test/support/attached-ports.ts";
import { twoBoxes } from "../test/support/network.ts";
import { freePort, scratchFolder } from "../test/support/node.ts";
import { interleave, QUICK, report } from "./support/compare.ts";
import { echoingPtys, listening, measure, need, start, usageOf } from "./support/processes.ts";
import { startSer2net } from "./support/ser2net.ts";
import { stunnelPair } from "./support/stunnel.ts";

const FRAMES = QUICK ? 100 : 400;
const PACE_MS = 50;

async function frames(path: string, pids: number[]) {
  const cpuMs = () => pids.reduce((sum, pid) => sum + usageOf(pid).cpuMs, 0);
  const before = cpuMs();
  const { "p50, ms": p50, "p99, ms": p99 } = await measure("paced_echo.py", path, FRAMES, PACE_MS);
  return { "p50, ms": p50, "p99, ms": p99, "CPU per frame, ms": (cpuMs() - before) / FRAMES };
}

async function farplug() {
  const boxes = twoBoxes();
  await boxes.join();
  const { hall, home, paths } = await attachPorts(boxes, await echoingPtys(1));
  const figures = await frames(paths[0], [hall.pid(), home.pid()]);
  await Promise.all([hall.stop(), home.stop()]);
  return figures;
}

async function chain() {
  need("socat");
  const [port, path] = [await freePort(), `${scratchFolder()}/pty`];
  const ser2net = startSer2net(await echoingPtys(1), port);
  await listening(port);
  const tunnel = await stunnelPair(port);
  const socat = start("socat", `PTY,link=${path},raw,echo=0`, `TCP:127.0.0.1:${tunnel.port},nodelay`);
  await vi.waitUntil(() => existsSync(path), { timeout: 60_000 });
  return frames(path, [ser2net, ...tunnel.pids, socat.pid as number]);
}

test("an attached port at a radio's pace", async () => {
  const samples = await interleave({ Farplug: farplug, "ser2net, stunnel and socat": chain }, 3, false);
  report("An attached port at a radio's pace", samples, { "p50, ms": { most: 1 } });
});
