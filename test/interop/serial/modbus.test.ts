// The gateway between real masters and pymodbus's devices.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { freePort, startNode } from "../../support/node.ts";
import { peersBin, runPeer, startPeer } from "../../support/python-peers.ts";
import { startSerialNode } from "../../unit/serial/node-rig.ts";

beforeAll(() => void peersBin(), 900_000);

const masters = async (count, ...urls) => JSON.parse(await runPeer("test/support/modbus_masters.py", count, ...urls));

async function mbpoll(url, unit, register, ...value) {
  const words = ["-1", "-0", "-o", "5", "-p", new URL(url).port, "-a", unit, "-r", register, "127.0.0.1", ...value];
  const { stdout, stderr } = await promisify(execFile)("mbpoll", words.map(String)).catch((failure) => failure);
  return /^\[\d+\]:\s*(\d+)/m.exec(stdout)?.[1] ?? (stderr.trim() || /Written \d+/.exec(stdout)?.[0]);
}

test("10,000 requests of four pymodbus masters, between those of mbpoll, each get their own answer", async () => {
  const line = await startPeer("test/support/modbus_line.py");
  const { ha } = await startSerialNode({ serial_ports: [{ name: "Bus", path: line.first, modbus_timeout: 5000 }] });
  const bus = await ha.device("Bus");
  await bus.set("serial_modbus", true);
  await bus.becomes("status", "shared");
  const { modbus_url: tcp, modbus_rtu_url: rtu } = await ha.until(
    () => bus.attributes().modbus_rtu_url && bus.attributes(),
  );

  let outcome: object | undefined;
  const asking = masters(2500, tcp, tcp, tcp, rtu.replace("tcp", "rtu")).finally(() => (outcome ??= {}));
  let polls = 0;
  for (; !outcome; polls++) expect(await mbpoll(tcp, 2, polls % 890)).toBe(String(2000 + (polls % 890)));
  expect(await asking).toMatchObject({ right: 10_000, wrong: 0, failed: 0 });
  await bus.becomes("modbus_requests", String(10_000 + polls));
  expect([bus.state("modbus_timeouts"), bus.state("modbus_crc_errors")]).toEqual(["0", "0"]);
}, 240_000);

test("it works over a tcp:// remote: mbpoll writes, and is told of a dead unit and of a server that has gone", async () => {
  const [line, raw_port] = [await startPeer("test/support/modbus_line.py"), await freePort()];
  const server = await startNode({ serial_ports: [{ path: line.first, raw_port, port: 0, shared: true }] });
  onTestFinished(() => server.stop());
  const { ha } = await startSerialNode({ remotes: [{ name: "Far bus", url: `tcp://127.0.0.1:${raw_port}` }] });
  const bus = await ha.device("Far bus");
  await bus.set("serial_modbus", true);
  await bus.becomes("status", "shared");
  const url = await ha.until(() => bus.attributes().modbus_url);

  expect(await mbpoll(url, 3, 950, 4711)).toBe("Written 1");
  expect(await mbpoll(url, 3, 950)).toBe("4711");
  expect(await mbpoll(url, 9, 1)).toMatch(/Target device failed to respond/);
  await bus.becomes("modbus_faults", "unit 9: 1 time-out(s), 0 CRC error(s)");
  await server.stop();
  await bus.becomes("status", "error");
  expect(await mbpoll(url, 3, 950)).toMatch(/Gateway path unavailable/);
  await server.start();
  await bus.becomes("status", "shared");
  expect(await mbpoll(url, 3, 950)).toBe("4711");
});
