import { closeSync, constants, mkdirSync, openSync, readlinkSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { DEFAULT_LINE } from "../../../src/platform/line-settings.ts";
import { Inotify, IS_CLOSED } from "../../../src/platform/linux/inotify.ts";
import { tryLock } from "../../../src/platform/linux/lock.ts";
import { linuxSerial } from "../../../src/platform/linux/serial.ts";
import { Tty } from "../../../src/platform/linux/tty/tty.ts";
import { openPtyPort } from "../../../src/transports/serial/attach/pty-port.ts";
import { findTty } from "../../../src/transports/serial/configured.ts";
import { freePort, scratchFolder } from "../../support/node.ts";
import { startSerialNode } from "./node-rig.ts";
import { ALL_BYTES, comClient, eventually, rate, rawClient, testPty } from "./rig.ts";

const portOf = (url) => new URL(url).port;

function echoingPty() {
  const pty = testPty();
  pty.master.pipe(pty.master);
  return pty;
}

async function expectEcho(tcpPort, host = "127.0.0.1") {
  const client = await rawClient(tcpPort, host);
  client.socket.write(ALL_BYTES);
  await eventually(client.bytes).toEqual(ALL_BYTES);
  return client;
}

test("a configured port is served as set up, follows its entities, and obeys allow", async () => {
  const pty = echoingPty();
  const [port, raw_port] = [await freePort(), await freePort()];
  const serial_ports = [{ name: "meter", path: pty.path, baud_rate: 9600, port, raw_port, shared: true }];
  const { node, ha } = await startSerialNode({ serial_ports });
  const meter = await ha.device("meter");
  await meter.becomes("status", "shared");
  const urls = { rfc2217_url: `rfc2217://127.0.0.1:${port}`, raw_url: `tcp://127.0.0.1:${raw_port}` };
  expect(meter.attributes()).toMatchObject(urls);
  expect(await (await comClient(port)).ask(1, ...rate(0))).toEqual(rate(9600));

  const client = await expectEcho(raw_port);
  await meter.becomes("serial_client", `127.0.0.1:${client.socket.localPort}`);
  await meter.set("baud_rate", 74880);
  await eventually(() => pty.settings().baudRate).toBe(74880);
  await meter.set("second_client", "refuse");
  const second = await rawClient(raw_port);
  await eventually(() => [second.socket.closed, client.socket.closed]).toEqual([true, false]);

  node.configure({ allow: ["192.0.2.0/24"] });
  await node.cli("reload");
  await eventually(() => client.socket.closed).toBe(true);
  await rawClient(raw_port);
  await eventually(node.log).toContain("which the allow option does not cover");
  await meter.set("serial_share", false);
  await meter.becomes("status", "idle");
  await expect(rawClient(raw_port)).rejects.toMatchObject({ code: "ECONNREFUSED" });
});

test("a port that appears later is served unaided, on TCP ports that outlast a restart", async () => {
  const folder = join(scratchFolder(), "later");
  const late = { name: "late", path: join(folder, "tty"), shared: true };
  // An address of its own, where no other test's node takes the ports while this one restarts.
  const listen_address = "127.0.22.17";
  const squatter = createServer()
    .listen(8200, listen_address)
    .on("error", () => {});
  onTestFinished(() => void squatter.close());
  const { node, ha } = await startSerialNode({ serial_ports: [late], listen_address });
  const device = await ha.device("late");
  await device.becomes("status", "unplugged");
  mkdirSync(folder);
  symlinkSync(echoingPty().path, late.path);
  await device.becomes("status", "shared");
  const { rfc2217_url, raw_url } = device.attributes();
  expect(Number(portOf(raw_url))).toBeGreaterThan(8200);
  squatter.close();
  await expectEcho(portOf(raw_url), listen_address);

  expect(await node.stop()).toBe(0);
  node.configure({ serial_ports: [{ name: "new", path: join(folder, "other"), shared: true }, late] });
  await node.start();
  await ha.device("new");
  await device.becomes("status", "shared");
  expect(device.attributes()).toMatchObject({ rfc2217_url, raw_url });
  await expectEcho(portOf(raw_url), listen_address);
});

test("a locked tty is refused, and a TCP port that is taken is waited for", async () => {
  const pty = echoingPty();
  const fd = openSync(pty.path, constants.O_RDWR | constants.O_NOCTTY);
  tryLock(fd);
  const raw_port = await freePort();
  const squatter = createServer().listen(raw_port, "127.0.0.1");
  onTestFinished(() => void squatter.close());
  const { ha } = await startSerialNode({ serial_ports: [{ name: "busy", path: pty.path, port: 0, raw_port }] });
  const device = await ha.device("busy");
  await device.send("serial_share", true);
  await eventually(() => device.attributes().reason).toContain(`Another program has locked ${pty.path}`);
  closeSync(fd);
  await device.set("serial_share", true);
  await eventually(() => device.attributes().reason).toContain(`TCP port ${raw_port} is already in use`);
  squatter.close();
  await device.becomes("status", "shared");
  expect(device.attributes().rfc2217_url).toBeUndefined();
  await expectEcho(raw_port);
});

test("a taken raw_port costs neither the other listener nor a second open of the tty, and heals", async () => {
  const [pty, port, raw_port] = [echoingPty(), await freePort(), await freePort()];
  const squatter = createServer().listen(raw_port, "127.0.0.1");
  const closes = new Inotify();
  closes.watch(pty.path, IS_CLOSED);
  onTestFinished(() => void squatter.close());
  onTestFinished(() => closes.close());
  const serial_ports = [{ name: "radio", path: pty.path, port, raw_port, shared: true }];
  const device = await (await startSerialNode({ serial_ports })).ha.device("radio");
  await eventually(() => device.attributes().reason).toContain(`TCP port ${raw_port} is already in use`);
  const client = await comClient(port);
  expect(await client.ask(1, ...rate(0))).toEqual(rate(115200));
  await device.becomes("serial_client", `127.0.0.1:${client.socket.localPort}`);
  await device.becomes("status", "error");

  squatter.close();
  await device.becomes("status", "shared");
  expect(await client.ask(1, ...rate(0))).toEqual(rate(115200));
  await expectEcho(raw_port);
  expect(closes.take(), "each open after a close would pulse DTR").toBe(false);
});

test("where no USB device can be plugged in, an attached port is a pty that says what it lacks", async () => {
  const [path, written, changes] = [join(scratchFolder(), "ports", "x"), [], []];
  const bridge = {
    data: (data) => written.push(`${data}`) > 0,
    changed: (c) => changes.push(c),
    room() {},
  };
  const port = await openPtyPort(linuxSerial, path, { text: "Run as root." }, bridge);
  onTestFinished(() => port.close());
  expect([readlinkSync(path), port.lacks]).toEqual([
    expect.stringMatching(/^\/dev\/pts\//),
    expect.stringMatching(/no modem lines.*Run as root/),
  ]);
  for (const baudRate of [9600, 250000]) {
    bridge.port.push(Buffer.from("for nobody"));
    const heard = [];
    const program = await Tty.open(path, {}, { data: (data) => heard.push(`${data}`) });
    await program.configure({ ...DEFAULT_LINE, baudRate });
    program.setReading(true);
    program.write(Buffer.from("ping"));
    bridge.port.push(Buffer.from("pong"));
    await eventually(() => [written.join(""), heard.join("")]).toEqual(["ping", "pong"]);
    expect(changes.at(-1).coding.baudRate).toBe(baudRate);
    await program.close();
    written.length = 0;
  }
});

test("a configured path means a discovered tty by any alias, and stays with it while it leads nowhere", () => {
  const stick = (path) => [{ id: "stick", serial: [{ suffix: "_2", path, aliases: ["/dev/serial/by-id/x"] }] }];
  const tty = { device: "stick", suffix: "_2" };
  expect(findTty("/dev/zigbee", "/dev/ttyUSB0", stick("/dev/ttyUSB0"))).toEqual(tty);
  expect(findTty("/dev/serial/by-id/x", undefined, stick(undefined))).toEqual(tty);
  expect(findTty("/dev/ttyUSB0", undefined, stick("/dev/ttyUSB1"), tty)).toEqual(tty);
  expect(findTty("/dev/ttyUSB0", undefined, stick("/dev/ttyUSB1"))).toBeUndefined();
  expect(findTty("/dev/zigbee", "/dev/pts/4", stick(undefined), tty)).toBeUndefined();
});
