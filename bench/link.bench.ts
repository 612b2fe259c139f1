// Relays on this machine's own processors, with scripts in place of a kernel.
import { test } from "vitest";
import { freePort, loopbackOptions, scratchFolder } from "../test/support/node.ts";
import { interleave, QUICK, report } from "./support/compare.ts";
import { firstLine, listening, measure, PYTHON, start } from "./support/processes.ts";
import { stunnelPair } from "./support/stunnel.ts";

async function serve(script: string, ...args: string[]) {
  const port = await freePort();
  start(PYTHON, `bench/support/${script}`, String(port), ...args);
  await listening(port);
  return port;
}

/** Leads from `from` to `to`, each a TCP port or the path of a Unix socket. */
async function linkPair(from: number | string, to: number | string, streamOptions = {}) {
  const relay = async (role: object) => {
    const options = { ...(await loopbackOptions()), mesh_key: "5a".repeat(32) };
    const plan = JSON.stringify({ options, ...role });
    const child = start(process.execPath, "scripts/run-ts.mjs", "bench/support/link-relay.ts", plan);
    return { pid: child.pid as number, card: JSON.parse(await firstLine(child)) };
  };
  const far = await relay({ address: to });
  return [far.pid, (await relay({ address: from, far: far.card, streamOptions })).pid];
}

test("the link", async () => {
  const echoes = (port: number, pids: number[]) => () =>
    measure("echo_client.py", port, "raw", ...(QUICK ? [1000, 10] : [10_000, 50]), ...pids);
  const [port, tunnel] = [await freePort(), await stunnelPair(await serve("echo_server.py"))];
  const contenders = {
    Farplug: echoes(port, await linkPair(port, await serve("echo_server.py"))),
    stunnel: echoes(tunnel.port, tunnel.pids),
  };
  report("The link", await interleave(contenders), {
    "round trip p50, µs": { most: 1.2 },
    "throughput, MB/s": { least: 0.7 },
  });
});

test("the USB relay", async () => {
  // As with the kernel: Farplug gives it a Unix socket, and the usbip command a TCP one.
  const folder = scratchFolder();
  const port = await serve("scripted_usb.py", "device", `${folder}/device`);
  const [disk, stick] = [`${folder}/disk`, `${folder}/stick`];
  await Promise.all([linkPair(disk, `${folder}/device`), linkPair(stick, `${folder}/device`, { quick: true })]);
  const host =
    (disk: number | string, stick = disk) =>
    () =>
      measure("scripted_usb.py", disk, "host", stick);
  const contenders = {
    Farplug: host(disk, stick),
    stunnel: host((await stunnelPair(port)).port),
    "plain TCP": host(port),
  };
  report("The USB relay, scripted", await interleave(contenders), {
    "disk read, MB/s": { least: 0.9 },
    "serial round trips/s": { least: 0.9 },
  });
});
