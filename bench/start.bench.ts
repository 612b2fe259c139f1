// From starting a node's process to the first byte that comes back through a stored attachment.
import { closeSync, constants, openSync, readSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { startMosquitto } from "../test/support/broker.ts";
import { FARPLUG, freePort, startNode, type TestNode } from "../test/support/node.ts";
import { RELEASES, releasedProgram } from "../test/support/released.ts";
import { type Figures, interleave, report } from "./support/compare.ts";
import { echoingPtys, useNodeAsShipped } from "./support/processes.ts";

const SETTLE_MS = 1000;
const PATIENCE_MS = 30_000;

/** Offers the byte `mark` about once a millisecond, until it comes back. The port may not exist yet. */
async function firstEcho(path: string, mark: number) {
  const heard = Buffer.alloc(4096);
  let fd: number | undefined;
  for (const end = performance.now() + PATIENCE_MS; performance.now() < end; await sleep(1)) {
    try {
      fd ??= openSync(path, constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
      writeSync(fd, Buffer.of(mark));
      if (heard.subarray(0, readSync(fd, heard)).includes(mark)) return closeSync(fd);
    } catch (error) {
      if (error.code !== "ENOENT" && error.code !== "EAGAIN") throw error;
    }
  }
  throw new Error(`Nothing came back through ${path}.`);
}

/** Two nodes as at home, with a broker and the panel. Its result restarts each of them once. */
async function pair(program: string) {
  const broker = await startMosquitto();
  const [tty] = await echoingPtys(1);
  const node = async (options: object) =>
    startNode(
      { mqtt_url: broker.url, mesh_key: "5a".repeat(32), panel_port: await freePort(), ...options },
      { program },
    );
  const target = await node({ node_name: "home" });
  const owner = await node({ node_name: "hall", serial_ports: [{ name: "stick", path: tty, target: "home" }] });
  onTestFinished(async () => {
    await Promise.all([owner.stop(), target.stop()]);
    await broker.stop();
  });
  const devices = async () => JSON.parse((await owner.cli("devices", "--json")).stdout);
  await expect.poll(devices, { timeout: PATIENCE_MS }).toMatchObject([{ state: "attached" }]);
  const [{ path }] = await devices();
  let mark = 0x40;

  async function restart(node: TestNode) {
    await node.stop();
    const began = performance.now();
    const [ms] = await Promise.all([firstEcho(path, ++mark).then(() => performance.now() - began), node.start()]);
    await sleep(SETTLE_MS);
    return ms;
  }
  return async (): Promise<Figures> => ({
    "the target restarts, ms": await restart(target),
    "the owner restarts, ms": await restart(owner),
  });
}

test("a restart", async () => {
  useNodeAsShipped();
  const contenders = { Farplug: await pair(FARPLUG), "version 0.1.0": await pair(releasedProgram(RELEASES[0])) };
  report("From a start to the first byte", await interleave(contenders), { "the target restarts, ms": { most: 0.6 } });
});
