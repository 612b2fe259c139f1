import { writeFileSync } from "node:fs";
import { test } from "vitest";
import { freePort, loopbackOptions, scratchFolder } from "../test/support/node.ts";
import { interleave, QUICK, report } from "./support/compare.ts";
import { firstLine, listening, measure, need, PYTHON, start } from "./support/processes.ts";

const KEY = "5a".repeat(32);

async function echoServer() {
  const port = await freePort();
  start(PYTHON, "bench/support/echo_server.py", String(port));
  await listening(port);
  return port;
}

async function echoThrough(port: number, relays: { pid?: number }[]) {
  await listening(port);
  return () =>
    measure(
      "echo_client.py",
      port,
      "raw",
      ...(QUICK ? [1000, 10] : [10_000, 50]),
      ...relays.map(({ pid }) => String(pid)),
    );
}

function stunnel(client: "yes" | "no", from: number, to: number) {
  const folder = scratchFolder();
  const lines = [
    ...["foreground = quiet", "syslog = no", "pid =", "[bench]", `client = ${client}`],
    ...[`accept = 127.0.0.1:${from}`, `connect = 127.0.0.1:${to}`, `PSKsecrets = ${folder}/psk`],
    ...["sslVersionMin = TLSv1.3", "socket = l:TCP_NODELAY=1", "socket = r:TCP_NODELAY=1"],
  ];
  writeFileSync(`${folder}/psk`, `bench:${KEY}\n`, { mode: 0o600 });
  writeFileSync(`${folder}/stunnel.conf`, `${lines.join("\n")}\n`);
  return start("stunnel4", `${folder}/stunnel.conf`);
}

async function stunnelPair() {
  const [near, far] = [await freePort(), await freePort()];
  const relays = [stunnel("no", far, await echoServer()), stunnel("yes", near, far)];
  await listening(far);
  return echoThrough(near, relays);
}

async function linkPair() {
  const relay = async (...args: string[]) => {
    const options = JSON.stringify({ ...(await loopbackOptions()), mesh_key: KEY });
    return start(process.execPath, "scripts/run-ts.mjs", "bench/support/link-relay.ts", options, ...args);
  };
  const [near, farEnd] = [await freePort(), await relay(String(await echoServer()))];
  return echoThrough(near, [farEnd, await relay(String(near), await firstLine(farEnd))]);
}

test("the link", async () => {
  need("stunnel4");
  report("The link", await interleave({ Farplug: await linkPair(), stunnel: await stunnelPair() }), {
    "round trip p50, µs": { most: 1.1 },
    "throughput, MB/s": { least: 0.7 },
  });
});
