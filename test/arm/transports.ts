import { afterAll, beforeAll, expect, test } from "vitest";
import { deriveKey, dial } from "../../src/mesh/transport/tls.ts";
import type { ArmSystem } from "../lab/harness/arm.ts";
import { type Guest, type Job, MESH_KEY, quote, SUBNET, useLab } from "../lab/harness/index.ts";
import { PATIENCE, paste, setUpPi, stockPi } from "../pi/stock-pi.ts";
import { type Discovered, Discovery } from "../support/discovery.ts";

/** The rate and stop bits that the kernel has for the real port. */
const READ_SETTINGS = `
import array, fcntl, glob, os, termios
from serial.serialposix import TCGETS2
settings = array.array("I", [0] * 11)
fcntl.ioctl(os.open(glob.glob("/dev/ttyUSB*")[0], os.O_RDONLY | os.O_NONBLOCK), TCGETS2, settings)
print(settings[10], 2 if settings[2] & termios.CSTOPB else 1)`;

/** Installs Farplug on an ARM box, and carries serial, USB and input devices between it and a PC, both ways. */
export function testTransports(system: ArmSystem, expectedNode: string, nodeArchive?: string): void {
  const { pc, pi, broker, shared } = useLab({ pc: {}, pi: stockPi(system) });
  let ha: Discovery;

  beforeAll(async () => {
    ha = await Discovery.connect(broker.url);
    const data_dir = "/run/farplug";
    if (nodeArchive) await pc.sh(`mkdir -m 700 ${data_dir}; ln -s ${nodeArchive} ${data_dir}`);
    // An emulated guest can hold a key up for longer than a real one ever would.
    await pi.write("/etc/farplug/farplug.yaml", `input_max_delay: 10000\nallow: [${SUBNET}]\nlog_level: debug\n`);
    await Promise.all([pc.node.start({ data_dir, input_max_delay: 10_000 }), setUpPi(pi, system, shared)]);
  });
  afterAll(() => ha?.close());

  async function attach(device: Discovered, key: string, user: Guest): Promise<string> {
    await device.set(key, true);
    await device.becomes("ready", "ON", PATIENCE);
    expect(device.attributes().holder).toBe(user.name);
    return quote(String(device.attributes().path));
  }

  async function detach(device: Discovered, key: string): Promise<void> {
    await device.set(key, false);
    await device.becomes("status", "idle", PATIENCE);
  }

  /** Opens the port at an unusual rate, and keeps it open once every byte value has come back. */
  async function expectEcho(guest: Guest, quotedUrl: string): Promise<Job> {
    const script = `
import serial
port = serial.serial_for_url(${quotedUrl}, 250000, stopbits=2, timeout=60)
port.write(bytes(range(256)))
print("echoed", port.read(256) == bytes(range(256)))
input()`;
    const client = guest.spawn(`exec /usr/bin/python3 -u -c ${quote(script)}`);
    await client.waitFor(/echoed \w+\n/, PATIENCE);
    expect(client.stdout).toBe("echoed True\n");
    return client;
  }

  test(`an x86-64 node's line installs the ${system} build, whatever the kernel calls itself`, async () => {
    expect(await pi.sh("uname -m; dpkg --print-architecture; command -v node || true")).toBe(`aarch64\n${system}`);
    const line = (await pc.node.cli(["invite", "--line", "--minutes", "60"])).stdout;
    expect(await paste(pi, line)).toMatchObject({ status: 0, stdout: expect.stringContaining("Farplug is running") });
    await ha.node(/\bpi$/, PATIENCE);
    const running =
      "node=$(readlink /proc/$(systemctl show -p MainPID --value farplug)/exe); $node -p '[process.execPath, process.arch]+[]'";
    expect(await pi.sh(running)).toBe(expectedNode);
  });

  test("the Pi, which has no AES instructions, links by ChaCha20, and the PC by AES", async () => {
    const credentials = { identity: "farplug-node:0123456789ab", psk: deriveKey("mesh", Buffer.from(MESH_KEY, "hex")) };
    const ciphers = [];
    for (const { address } of [pi, pc]) {
      const socket = await dial({ host: address, port: 3241 }, credentials, new AbortController().signal);
      ciphers.push(socket.getCipher().standardName);
      socket.destroy();
    }
    expect(ciphers).toEqual(["TLS_CHACHA20_POLY1305_SHA256", "TLS_AES_128_GCM_SHA256"]);
  });

  for (const [owner, user] of [
    [pi, pc],
    [pc, pi],
  ] as const) {
    const route = `from the ${owner.name} to the ${user.name}`;

    test(`a serial port is attached ${route}, with its settings, and shared by RFC 2217`, async () => {
      await owner.plug("ft232", { serial: `${owner.name}STICK` });
      const stick = await ha.device(`${owner.name}STICK`, PATIENCE);
      const client = await expectEcho(user, await attach(stick, "serial_attach", user));
      expect(await owner.python(READ_SETTINGS)).toBe("250000 2");
      await client.kill();
      await detach(stick, "serial_attach");

      await stick.set("serial_share", true);
      await stick.becomes("status", "shared", PATIENCE);
      await (await expectEcho(user, quote(`${stick.attributes().rfc2217_url}?timeout=60`))).kill();
      await detach(stick, "serial_share");
    });

    test(`a USB stick and a disk are attached ${route}`, async () => {
      const stick = await ha.device(`${owner.name}STICK`);
      await (await expectEcho(user, await attach(stick, "usb_attach", user))).kill();
      await detach(stick, "usb_attach");

      const { sha256 } = await owner.plug("disk", { serial: `${owner.name}DISK` });
      const disk = await ha.device(`${owner.name}DISK`, PATIENCE);
      expect(await user.sh(`sha256sum <${await attach(disk, "usb_attach", user)}`)).toContain(sha256);
      await detach(disk, "usb_attach");
    });

    test(`a keyboard's keys and a tablet's axes are forwarded ${route}`, async () => {
      await owner.plug("keyboard", { serial: `${owner.name}KEYS` });
      const keyboard = await ha.device(`${owner.name}KEYS`, PATIENCE);
      const keys = user.spawn(`exec stdbuf -oL evtest ${await attach(keyboard, "input_forward", user)}`);
      await keys.waitFor("Testing ...");
      await owner.keys("q");
      await keys.waitFor(/\(KEY_Q\), value 1.*\(KEY_Q\), value 0/s);
      await keys.kill();

      await owner.plug("tablet", { serial: `${owner.name}PEN` });
      const tablet = await ha.device(`${owner.name}PEN`, PATIENCE);
      const axes = user.spawn(`exec stdbuf -oL evtest ${await attach(tablet, "input_forward", user)}`);
      await axes.waitFor(/\(ABS_X\)\s+Value\s+\d+\s+Min\s+0\s+Max\s+32767.*Testing/s);
      await owner.qmp("input-send-event", { events: [{ type: "abs", data: { axis: "x", value: 12345 } }] });
      await axes.waitFor("(ABS_X), value 12345");
      await axes.kill();
    });
  }
}
