import { expect, onTestFinished, test } from "vitest";
import { twoBoxes } from "../support/network.ts";
import { startNode } from "../support/node.ts";
import { testPty } from "../unit/serial/rig.ts";

test("a broker and a serial server are reached at a link-local address, by its zone", async () => {
  const { a, b, join } = twoBoxes();
  await join();
  for (const [index, { sh }] of [a, b].entries())
    sh(`sysctl -qw net.ipv6.conf.wire0.disable_ipv6=0; ip address add fe80::${index + 1}/64 dev wire0 nodad`);
  const serial_ports = [{ path: testPty().path, shared: true, raw_port: 8200 }];
  const server = await startNode({ listen_address: "::", broker_port: 1883, serial_ports }, { enter: a.enter });
  onTestFinished(() => server.stop());
  const { username, password } = JSON.parse((await server.cli("broker", "--json")).stdout);

  const mqtt_url = `mqtt://${username}:${password}@[fe80::1%wire0]`;
  const node = await startNode(
    { mqtt_url, remotes: [{ name: "far", url: "socket://[fe80::1%wire0]:8200" }] },
    { enter: b.enter },
  );
  onTestFinished(() => node.stop());
  expect(JSON.parse((await node.cli("share", "far", "--json")).stdout).state).toBe("shared");
  await expect.poll(async () => JSON.parse((await node.cli("broker", "--json")).stdout).connected).toBe(true);
});
