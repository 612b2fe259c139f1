import { spawn } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { DEFAULT_LINE } from "../../../src/platform/line-settings.ts";
import { Tty } from "../../../src/platform/linux/tty/tty.ts";
import { escapeData, TelnetDecoder } from "../../../src/transports/serial/protocols/telnet/codec.ts";
import { freePort } from "../../support/node.ts";
import { startSerialNode } from "../../unit/serial/node-rig.ts";
import { ALL_BYTES, comClient, dial, eventually, rate, testPty } from "../../unit/serial/rig.ts";

const MEGABYTE = 1_000_000;

function startSer2net(accepter, path) {
  const connection = `connection: &port#  accepter: ${accepter}#  connector: serialdev,${path},19200n81,local`;
  const ser2net = spawn("ser2net", ["-n", "-u", "-Y", connection], { stdio: "ignore" });
  onTestFinished(() => void ser2net.kill("SIGKILL"));
  return ser2net;
}

test.each([
  ["rfc2217", "telnet(rfc2217),tcp", 57600],
  ["tcp", "tcp", 19200],
])("ser2net behind a %s:// remote is used once it starts, and again after its restart", async (scheme, kind, baud) => {
  const pty = testPty();
  pty.master.pipe(pty.master);
  const port = await freePort();
  const { ha } = await startSerialNode({ remotes: [{ name: "attic", url: `${scheme}://127.0.0.1:${port}` }] });
  const attic = await ha.device("attic");
  await attic.set("serial_share", true);
  for (let start = 0; start < 2; start++) {
    await eventually(() => attic.attributes().reason).toContain("ECONNREFUSED");
    const ser2net = startSer2net(`${kind},127.0.0.1,${port}`, pty.path);
    await attic.becomes("status", "shared");
    const client = await comClient(new URL(attic.attributes().rfc2217_url).port);
    expect(await client.ask(1, ...rate(57600))).toEqual(rate(57600));
    client.socket.write(escapeData(ALL_BYTES));
    await eventually(client.bytes).toEqual(ALL_BYTES);
    expect(pty.settings().baudRate).toBe(baud);
    ser2net.kill("SIGKILL");
    await eventually(() => client.socket.closed).toBe(true);
  }
});

test("a port on ser2net is attached to the node that lists it", async () => {
  const pty = testPty();
  pty.master.pipe(pty.master);
  const port = await freePort();
  startSer2net(`telnet(rfc2217),tcp,127.0.0.1,${port}`, pty.path);
  const { node, ha } = await startSerialNode({ remotes: [{ name: "attic", url: `rfc2217://127.0.0.1:${port}` }] });
  const attic = await ha.device("attic");
  await attic.set("serial_attach", true);
  await attic.becomes("status", "attached");
  const echoed = [];
  const program = await Tty.open(attic.attributes().path, {}, { data: (data) => echoed.push(Buffer.from(data)) });
  await program.configure({ ...DEFAULT_LINE, baudRate: 38400 });
  program.setReading(true);
  program.write(ALL_BYTES);
  await eventually(() => Buffer.concat(echoed)).toEqual(ALL_BYTES);
  expect(pty.settings().baudRate).toBe(38400);
  await program.close();
  expect(await node.stop()).toBe(0);
});

/** Sends 100 MB of noise, and returns its checksum. */
async function pour(stream, encode) {
  const hash = createHash("sha256");
  for (let sent = 0; sent < 100; sent++) {
    const data = randomBytes(MEGABYTE);
    hash.update(data);
    if (!stream.write(encode(data))) await once(stream, "drain");
  }
  return hash.digest("hex");
}

/** Reads 100 MB, resting after each one, and returns its checksum. */
function sip(stream, decoderFor, onMegabyte) {
  const hash = createHash("sha256");
  let length = 0;
  return new Promise((resolve) => {
    const take = (data) => {
      hash.update(data);
      length += data.length;
      if (length >= 100 * MEGABYTE) resolve(hash.digest("hex"));
      if (length % MEGABYTE >= data.length) return;
      const count = Math.floor(length / MEGABYTE);
      onMegabyte(count);
      stream.pause();
      void sleep(count === 50 ? 2000 : 30).then(() => stream.resume());
    };
    stream.on("data", decoderFor(take));
  });
}

const telnetDecoder = (data) => {
  const decoder = new TelnetDecoder({ data, negotiation() {} });
  return (chunk) => decoder.push(chunk);
};
const same = (value) => value;

test.each([
  ["raw_port", same, same],
  ["port", escapeData, telnetDecoder],
])("100 MB each way through %s to slow readers arrive whole, in flat memory", async (option, encode, decoderFor) => {
  const pty = testPty();
  const port = await freePort();
  const serial_ports = [{ name: "bulk", path: pty.path, shared: true, port: 0, raw_port: 0, [option]: port }];
  const { node, ha } = await startSerialNode({ serial_ports });
  const bulk = await ha.device("bulk");
  await bulk.becomes("status", "shared");
  const socket = await dial(port);
  await eventually(() => bulk.attributes().holder).toBeDefined();

  const residentMb = () => /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${node.pid()}/status`, "utf8"))[1] / 1000;
  const samples = [residentMb()];
  const sample = () => samples.push(residentMb());
  const sent = Promise.all([pour(socket, encode), pour(pty.master, same)]);
  expect(await Promise.all([sip(pty.master, same, sample), sip(socket, decoderFor, sample)])).toEqual(await sent);
  // Buffers wait for the garbage collector in tens of megabytes; holding either flow would take a hundred.
  expect(Math.max(...samples) - samples[0]).toBeLessThan(80);
});
