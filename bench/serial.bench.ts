import { onTestFinished, test } from "vitest";
import { freePort, startNode } from "../test/support/node.ts";
import { interleave, QUICK, report } from "./support/compare.ts";
import { echoingPtys, listening, measure, start } from "./support/processes.ts";
import { startSer2net } from "./support/ser2net.ts";

type Protocol = "raw" | "rfc2217";

const FULL = QUICK ? { trips: 1000, megabytes: 1 } : { trips: 10_000, megabytes: 10 };
const BRIEF = { trips: 100, megabytes: 1 };

async function echo(port: number, protocol: Protocol, pid: number | undefined, { trips, megabytes } = FULL) {
  await listening(port);
  return measure("echo_client.py", port, protocol, trips, megabytes, String(pid));
}

async function ser2net(protocol: Protocol, tuned: boolean) {
  const port = await freePort();
  const pid = startSer2net(await echoingPtys(1), port, { rfc2217: protocol === "rfc2217", tuned });
  // As shipped it takes milliseconds for a round trip.
  return () => echo(port, protocol, pid, tuned ? FULL : BRIEF);
}

/** It serves one client, so each round has its own. */
async function socat() {
  const [[pty], port] = [await echoingPtys(1), await freePort()];
  const ends = [`TCP-LISTEN:${port},bind=127.0.0.1,reuseaddr,nodelay`, `${pty},raw,echo=0`];
  return echo(port, "raw", start("socat", "-t0", ...ends).pid);
}

async function farplug(protocol: Protocol) {
  const [[path], port, raw_port] = [await echoingPtys(1), await freePort(), await freePort()];
  const node = await startNode({ broker_port: 0, serial_ports: [{ path, port, raw_port, shared: true }] });
  onTestFinished(async () => void (await node.stop()));
  return () => echo(protocol === "raw" ? raw_port : port, protocol, node.pid());
}

test.each(["raw", "rfc2217"] as const)("a serial endpoint, %s", async (protocol) => {
  const samples = await interleave({
    Farplug: await farplug(protocol),
    "tuned ser2net": await ser2net(protocol, true),
    "ser2net as shipped": await ser2net(protocol, false),
    ...(protocol === "raw" && { socat }),
  });
  report(protocol === "raw" ? "Raw serial" : "RFC 2217", samples, {
    "round trip p50, µs": { most: 0.9 },
    "round trip p99, µs": { most: 1.5 },
    "throughput, MB/s": { least: 4 },
  });
});
