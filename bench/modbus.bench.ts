import { expect, onTestFinished, test } from "vitest";
import { freePort, startNode } from "../test/support/node.ts";
import { runPeer, startPeer } from "../test/support/python-peers.ts";
import { interleave, report } from "./support/compare.ts";

async function ask(count: number, ...urls: string[]) {
  const { right, seconds } = JSON.parse(await runPeer("test/support/modbus_masters.py", count / urls.length, ...urls));
  expect(right).toBe(count);
  return { "requests a second": right / seconds };
}

test.each([
  [9600, 80],
  [115200, 600],
])("Modbus at %i baud", async (baud_rate, count) => {
  const line = async () => (await startPeer("test/support/modbus_line.py", baud_rate)).first;
  const [path, direct, modbus_port] = [await line(), await line(), await freePort()];
  const node = await startNode({ broker_port: 0, serial_ports: [{ path, baud_rate, modbus_port }] });
  onTestFinished(async () => void (await node.stop()));
  const samples = await interleave({
    Farplug: () => ask(count, ...Array(4).fill(`tcp://127.0.0.1:${modbus_port}`)),
    "one pymodbus master on the wire": () => ask(count, `${direct}:${baud_rate}`),
  });
  report(`Modbus at ${baud_rate} baud, four masters`, samples, { "requests a second": { least: 0.9 } });
});
