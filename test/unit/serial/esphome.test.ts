// Whole nodes: one offers ports through ESPHome's API, and another has them under `remotes`.
import { once } from "node:events";
import { expect, test } from "vitest";
import { farplug, freePort } from "../../support/node.ts";
import { startSerialNode } from "./node-rig.ts";
import { ALL_BYTES, dial, rawClient, testPty } from "./rig.ts";

test("a switch offers a port under a name that stays, with a generated key that only the command line shows", async () => {
  const [pty, esphome_port] = [testPty(), await freePort()];
  pty.master.pipe(pty.master);
  const owner = await startSerialNode({
    esphome_port,
    log_level: "debug",
    serial_ports: [{ name: "42", path: pty.path }],
  });
  const meter = await owner.ha.device("42");
  await expect(dial(esphome_port)).rejects.toThrow("ECONNREFUSED");
  await meter.set("serial_esphome", true);
  const url = `esphome://127.0.0.1:${esphome_port}`;
  await owner.ha.until(() => meter.attributes().esphome_url === `${url}/?port_name=Port%2042`);
  const { key } = JSON.parse((await owner.node.cli("esphome", "--json")).stdout);
  await owner.node.cli("rename", "42", "Meter");
  await owner.node.stop();
  await owner.node.start();

  const user = await startSerialNode({ log_level: "debug", remotes: [{ url: `${url}/?key=${key}`, name: "ESP" }] });
  const remote = await user.ha.device("Port 42 on ESP");
  await remote.set("baud_rate", 57600);
  await remote.set("serial_share", true);
  const client = await rawClient(new URL(await user.ha.until(() => remote.attributes().raw_url)).port);
  client.socket.write(ALL_BYTES);
  await expect.poll(() => client.bytes()).toEqual(ALL_BYTES);
  expect(pty.settings().baudRate).toBe(57600);

  const refusals = await Promise.all(
    ["", `?key=${"A".repeat(43)}=`, `?key=${key}&port_name=Meter`].map((rest) =>
      user.node.cli("remotes", "add", `${url}/${rest}`),
    ),
  );
  expect(refusals.map(({ stderr }) => stderr)).toEqual([
    expect.stringMatching(/needs its encryption key.*\[esphome-key\]/),
    expect.stringMatching(/has another key.*\[esphome-key\]/),
    expect.stringMatching(/no serial port called "Meter". It has: "Port 42". \[esphome-no-port\]/),
  ]);
  const outputs = [
    ["devices", "--json"],
    ["remotes", "--json"],
    ["doctor", "--diagnostics"],
  ].map((words) => user.node.cli(...words));
  const shown = [
    ...(await Promise.all(outputs)).map(({ stdout }) => stdout),
    (await farplug(["check", "--show", "-c", user.node.file])).stdout,
  ];
  for (const text of shown) expect(text).toContain("ESP");
  const seen = [...shown, ...[owner, user].flatMap(({ node, ha }) => [node.log(), ...ha.latest.values()])].join();
  expect(seen).not.toContain(key.slice(0, 20));

  const stranger = await dial(esphome_port);
  stranger.resume().write(Buffer.of(1, 0xff, 0xff));
  await once(stranger, "close");
  await owner.node.cli("unshare", "Meter");
  await remote.becomes("status", "error");
  await expect(dial(esphome_port)).rejects.toThrow("ECONNREFUSED");
});

test("sharing a port turns on neither protocol, and Modbus has its entities only while it is on", async () => {
  const modbus_port = await freePort();
  const ports = [
    { name: "Bus", path: testPty().path, modbus_port },
    { name: "Plain", path: testPty().path },
  ];
  const { node, ha } = await startSerialNode({ serial_ports: ports });
  const [bus, plain] = [await ha.device("Bus"), await ha.device("Plain")];
  await node.cli("share", "Plain");
  await plain.becomes("serial_share", "ON");
  expect([plain.state("serial_esphome"), plain.state("serial_modbus"), bus.state("serial_modbus")]).toEqual([
    "OFF",
    "OFF",
    "ON",
  ]);
  await ha.until(() => bus.attributes().modbus_url === `tcp://127.0.0.1:${modbus_port}`);
  await bus.becomes("modbus_requests", "0");
  expect(plain.keys.filter((key) => key.startsWith("modbus"))).toEqual([]);
});
