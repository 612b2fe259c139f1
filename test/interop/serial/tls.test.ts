import { once } from "node:events";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { certificate } from "../../support/certificates.ts";
import { freePort } from "../../support/node.ts";
import { startSerialNode } from "../../unit/serial/node-rig.ts";
import { heard, rawClient, testPty } from "../../unit/serial/rig.ts";

/** What comes back for "hello", or "" if the port hangs up. */
async function echoOverTls(port, server, client?) {
  const own = client && { key: readFileSync(client.key), cert: readFileSync(client.cert) };
  const socket = connect({ host: "127.0.0.1", port, servername: "localhost", ca: readFileSync(server.cert), ...own });
  onTestFinished(() => void socket.destroy());
  socket.write("hello");
  const ended = new Promise((resolve) => socket.on("error", () => {}).on("close", () => resolve([""])));
  return String((await Promise.race([once(socket, "data").catch(() => [""]), ended]))[0]);
}

async function sharedPort(tls) {
  const { master, path } = testPty();
  const atDevice = heard(master.pipe(master));
  const port = { name: "Console", path, shared: true, raw_port: await freePort() };
  const { node, ha } = await startSerialNode({ serial_ports: [{ ...port, ...tls }] });
  async function change(other) {
    node.configure({ serial_ports: [{ ...port, ...other }] });
    await node.cli("reload");
  }
  return { tcp: port.raw_port, atDevice, change, device: await ha.device("Console") };
}

test("turning TLS on sends plain clients away, and a renewed certificate is used with no reload", async () => {
  const { tcp, atDevice, change, device } = await sharedPort({});
  await device.becomes("status", "shared");
  const plain = await rawClient(tcp);
  await device.becomes("serial_client", `127.0.0.1:${plain.socket.localPort}`);
  const [server, renewed] = [certificate("localhost"), certificate("localhost")];
  await change({ tls_cert: server.cert, tls_key: server.key });
  await expect.poll(() => [plain.socket.closed, device.attributes().raw_url]).toEqual([true, `tls://127.0.0.1:${tcp}`]);
  const stranger = await rawClient(tcp);
  stranger.socket.write("plain words\n");
  await once(stranger.socket, "close");
  expect([await echoOverTls(tcp, server), await echoOverTls(tcp, renewed)]).toEqual(["hello", ""]);

  copyFileSync(renewed.cert, server.cert);
  copyFileSync(renewed.key, server.key);
  expect(await echoOverTls(tcp, renewed)).toBe("hello");
  expect(atDevice.text()).toBe("hellohello");
});

test("with a client CA, only the certificates that it has signed get in", async () => {
  const [server, authority] = [certificate("localhost"), certificate("house")];
  const { tcp, atDevice, device } = await sharedPort({
    tls_cert: server.cert,
    tls_key: server.key,
    tls_client_ca: authority.cert,
  });
  await device.becomes("status", "shared");
  const clients = [undefined, certificate("house"), certificate("reader", authority)];
  const echoes = [];
  for (const client of clients) echoes.push(await echoOverTls(tcp, server, client));
  expect([echoes, atDevice.text()]).toEqual([["", "", "hello"], "hello"]);
});

test("a port whose files have become unusable stays closed, and opens once they are mended", async () => {
  const server = certificate("localhost");
  const { tcp, change, device } = await sharedPort({ shared: false, tls_cert: server.cert, tls_key: server.key });
  const key = readFileSync(server.key);
  writeFileSync(server.key, "");
  await device.set("serial_share", true);
  await expect.poll(() => device.attributes().code).toBe("serial-tls");
  await expect(rawClient(tcp)).rejects.toThrow("ECONNREFUSED");
  writeFileSync(server.key, key);
  await change({ tls_cert: server.cert, tls_key: server.key });
  await device.becomes("status", "shared");
  expect(await echoOverTls(tcp, server)).toBe("hello");
});
