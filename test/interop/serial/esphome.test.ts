// Our end of ESPHome's API, against Home Assistant's own libraries and ESPHome's own firmware.
import { randomBytes } from "node:crypto";
import { rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { Tty } from "../../../src/platform/linux/tty/tty.ts";
import { twoBoxes } from "../../support/network.ts";
import { freePort, scratchFolder, startNode } from "../../support/node.ts";
import { pythonSession, startPeer } from "../../support/python-peers.ts";
import { startSerialNode } from "../../unit/serial/node-rig.ts";
import { heard, testPty } from "../../unit/serial/rig.ts";
import { buildHost, startHostBuild } from "./esphome-host.ts";

const KEY = Buffer.alloc(32, 0xfb).toString("base64");

beforeAll(() => void buildHost(), 900_000);

function echoingPty() {
  const pty = testPty();
  pty.master.pipe(pty.master);
  return pty;
}

async function offering(...serial_ports) {
  const port = await freePort();
  const { node, ha } = await startSerialNode({ esphome_port: port, esphome_key: KEY, serial_ports });
  await (await ha.device(serial_ports[0].name)).becomes("status", "shared");
  const urlOf = (name, key = KEY) => `esphome://127.0.0.1:${port}/?${new URLSearchParams({ port_name: name, key })}`;
  const connect = (key: string | null = KEY) => `
api = aioesphomeapi.APIClient("127.0.0.1", ${port}, None, noise_psk=${key ? `"${key}"` : "None"})
stopped = asyncio.Event()
async def on_stop(expected): stopped.set()
await api.connect(on_stop, login=True)`;
  return { node, ha, urlOf, connect };
}

const open = (url, settings = "baudrate=115200") =>
  `reader, writer = await serialx.open_serial_connection(url="${url}", ${settings})`;
const echo = (copies = 1) => `data = bytes(range(256)) * ${copies}
for at in range(0, len(data), 16384): writer.write(data[at:at + 16384])
value = await reader.readexactly(len(data)) == data`;

test("serialx echoes a megabyte at its own rate, sets the pins, and leaves the port as it was", async () => {
  const pty = echoingPty();
  const { urlOf, ha } = await offering({ name: "Küche & Co", path: pty.path, esphome: true });
  const python = await pythonSession();
  expect(await python(open(urlOf("Küche & Co"), "baudrate=9600, stopbits=2"))).toBeNull();
  expect(pty.settings()).toMatchObject({ baudRate: 9600, stopBits: 2 });
  expect(await python(echo(4096))).toBe(true);
  const pins = `await writer.transport.set_modem_pins(dtr=False, rts=True)
pins = await writer.transport.get_modem_pins()
value = [pins.dtr.to_bool(), pins.rts.to_bool()]`;
  expect(await python(pins)).toEqual([false, true]);
  expect((await ha.device("Küche & Co")).attributes().holder).toMatch(/^127\.0\.0\.1:/);
  await python("writer.close(); await writer.wait_closed()");
  await expect.poll(() => pty.settings().baudRate).toBe(115200);
});

test("a client with no key or a wrong one is told which, and one whose key is changed is sent away", async () => {
  const { connect, node } = await offering({ name: "Meter", path: echoingPty().path, esphome: true });
  const python = await pythonSession();
  expect(await python(connect(null))).toMatch(/^RequiresEncryptionAPIError/);
  expect(await python(connect(randomBytes(32).toString("base64")))).toMatch(/^InvalidEncryptionKeyAPIError/);
  expect(await python(connect())).toBeNull();
  node.configure({ esphome_key: randomBytes(32).toString("base64") });
  await node.cli("reload");
  expect(await python("await stopped.wait()")).toBeNull();
  expect(await python(connect())).toMatch(/^InvalidEncryptionKeyAPIError/);
});

test("a second client is refused while the first lives, and gets in once that has frozen", async () => {
  const { urlOf } = await offering({ name: "Radio", path: echoingPty().path, esphome: true });
  const [first, second] = await Promise.all([pythonSession(), pythonSession()]);
  await first(open(urlOf("Radio")));
  expect(await second(open(urlOf("Radio")))).toMatch(/Errno 16.*in use by 127/);
  expect(await first(echo())).toBe(true);
  first.child.kill("SIGSTOP");
  expect(await second(open(urlOf("Radio")))).toBeNull();
  expect(await second(echo())).toBe(true);
});

test("an unplug ends serialx's session, and the port opens again once the device is back", async () => {
  const [path, before] = [join(scratchFolder(), "meter"), echoingPty()];
  symlinkSync(before.path, path);
  const { urlOf, ha } = await offering({ name: "Meter", path, esphome: true });
  const python = await pythonSession();
  await python(open(urlOf("Meter")));
  rmSync(path);
  before.master.destroy();
  expect(await python("await reader.read(1)")).toMatch(/Device removed/);
  expect(await python(open(urlOf("Meter")))).toMatch(/not plugged in|was lost/);
  symlinkSync(echoingPty().path, path);
  await (await ha.device("Meter")).becomes("status", "shared");
  expect(await python(open(urlOf("Meter")))).toBeNull();
  expect(await python(echo())).toBe(true);
});

test("a new port makes a client that lists them connect again, and disturbs none that just uses its own", async () => {
  const ports = ["First", "Second"].map((name) => ({ name, path: echoingPty().path }));
  const { urlOf, connect, ha } = await offering({ ...ports[0], esphome: true }, ports[1]);
  const [user, lister] = await Promise.all([pythonSession(), pythonSession()]);
  const list = `${connect()}\nvalue = [port.name for port in (await api.device_info_and_list_entities())[0].serial_proxies]`;
  await user(open(urlOf("First")));
  expect(await lister(list)).toEqual(["First"]);
  await (await ha.device("Second")).set("serial_esphome", true);
  expect(await lister("await stopped.wait()")).toBeNull();
  expect(await lister(list)).toEqual(["First", "Second"]);
  expect(await user(echo())).toBe(true);
});

test("bellows, which sends no acknowledgements on such a port, shakes hands with a radio and commands it", async () => {
  const radio = await startPeer("test/interop/serial/ember_radio.py");
  const { urlOf } = await offering({ name: "Radio", path: radio.first, esphome: true });
  radio.child.stdin.write(`${urlOf("Radio")}\n`);
  const { acknowledgements, ...outcome } = JSON.parse(await radio.nextLine());
  expect(outcome).toEqual({ version: 4, echoes: 20, callbacks: [...Array(20).keys()] });
  expect(acknowledgements).toBeGreaterThanOrEqual(41);
});

test("the ports of ESPHome's own firmware are listed and attached, and come back after its restart", async () => {
  const { a: box } = twoBoxes();
  const [meter, radio] = [testPty(), echoingPty()];
  const firmware = await startHostBuild(box.enter, meter.path, radio.path);
  const node = await startNode({ remotes: [{ url: "esphome://127.0.0.1", name: "Shed" }] }, { enter: box.enter });
  onTestFinished(() => node.stop());
  const devices = async () => JSON.parse((await node.cli("devices", "--json")).stdout);
  const device = async (name) => (await devices()).find((one) => one.name === name);
  await expect
    .poll(async () => (await devices()).map(({ name }) => name).sort())
    .toEqual(["P1 meter on Shed", "Radio on Shed"]);

  for (const name of ["P1 meter on Shed", "Radio on Shed"]) await node.cli("attach", name);
  async function opened(name) {
    await expect.poll(async () => (await device(name)).state).toBe("attached");
    const chunks = [];
    const events = { data: (data) => chunks.push(Buffer.from(data)), writable() {}, modem() {}, lost() {} };
    const tty = await Tty.open((await device(name)).path, { writeOnly: false, untouched: true }, events);
    onTestFinished(() => tty.close());
    tty.setReading(true);
    return { tty, bytes: () => Buffer.concat(chunks) };
  }
  const [sent, arrived, toMeter] = [randomBytes(32 * 1024), heard(meter.master), await opened("P1 meter on Shed")];
  let written = 0;
  await expect.poll(() => (written += toMeter.tty.write(sent.subarray(written)))).toBe(sent.length);
  await expect.poll(() => arrived.length).toBe(sent.length);
  expect(arrived.bytes().equals(sent)).toBe(true);

  await firmware.stop();
  await expect.poll(async () => (await device("Radio on Shed")).reason).toMatch(/esphome:\/\/127.0.0.1:6053/);
  await startHostBuild(box.enter, meter.path, radio.path);
  const toRadio = await opened("Radio on Shed");
  toRadio.tty.write(Buffer.from("again"));
  await expect.poll(() => toRadio.bytes().toString()).toBe("again");

  const { stderr } = await node.cli("remotes", "add", `esphome://127.0.0.1/?port_name=Radio&key=${KEY}`);
  expect(stderr).toMatch(/does not encrypt.*\[esphome-key\]/);
});
