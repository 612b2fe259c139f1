import { Bonjour } from "bonjour-service";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Discovery } from "../support/discovery.ts";
import { herdsmanDiscovery } from "../support/herdsman.ts";
import { pythonSession } from "../support/python-peers.ts";
import { HOST_ADDRESS, quote, useLab, waitFor } from "./harness/index.ts";
import { plugStick } from "./serial/stick.ts";

// Guest a owns an FT232 that echoes, and a second UART, /dev/ttyS1.
const { a, b, broker } = useLab({ a: { udev: true, qemuArgs: ["-serial", "null"] }, b: { udev: true } });
const WAIT_MS = 60_000;
/** In loopback a UART shows DTR as DSR, OUT1 as RI and OUT2 as DCD. */
const [OUT1, OUT2, LOOP] = [0x2000, 0x4000, 0x8000];
const poll = (read) => expect.poll(read, { timeout: 20_000 });

const VANISHING = "192.0.2.99";
const METER = `import os, time, tty
master, slave = os.openpty()
tty.setraw(slave)
os.symlink(os.ttyname(slave), "/run/meter")
while os.write(master, b"reading\\n"): time.sleep(1)`;
const READER = `import socket
for line in socket.create_connection(("${a.address}", 5001), None, ("${VANISHING}", 0)).makefile(): print(line)`;

let ha: Discovery;
let ft232: Awaited<ReturnType<typeof a.plug>>;

beforeAll(async () => {
  ft232 = await a.plug("ft232", { serial: "STICK1" });
  ha = await Discovery.connect(broker.url);
  const meter = { name: "meter", path: "/run/meter", shared: true, raw_port: 5001, second_client: "refuse" };
  a.spawn(`exec /usr/bin/python3 -c ${quote(METER)}`);
  await Promise.all([a.node.start({ serial_ports: [{ name: "UART", path: "/dev/ttyS1" }, meter] }), b.node.start()]);
  await ha.node("b", WAIT_MS);
  // Early, so that the wait for its time-out passes during other tests.
  await (await ha.device("meter", WAIT_MS)).becomes("status", "shared");
  await b.sh(`ip address add ${VANISHING}/32 dev lo`);
  await b.spawn(`exec /usr/bin/python3 -u -c ${quote(READER)}`).waitFor("reading");
  await b.sh(`ip address delete ${VANISHING}/32 dev lo`);
});
afterAll(() => ha?.close());

/** Opens a port with pyserial. The result runs Python in that program, and returns what it leaves in `value`. */
async function open(guest, url, settings = "") {
  const python = guest.spawn("exec /usr/bin/python3 test/lab/serial/program.py");
  onTestFinished(() => python.signal("SIGKILL"));
  let asked = 0;
  const run = async (code) => {
    python.write(`${code}\n`);
    const index = asked++;
    return JSON.parse(await waitFor(code, () => python.stdout.split("\n").slice(0, -1)[index]));
  };
  expect(await run(`port = serial.serial_for_url("${url}", timeout=20, ${settings})`)).toBeNull();
  return run;
}

async function realPort(path, set = "", clear = "") {
  return JSON.parse(await a.sh(`/usr/bin/python3 test/lab/serial/probe.py ${a.node.job.pid} ${path} ${set} ${clear}`));
}

async function switchOn(name, key) {
  const device = await ha.device(name, WAIT_MS);
  await waitFor(key, () => device.keys.includes(key));
  onTestFinished(() => device.set(key, false));
  if (key === "serial_attach") await device.set("target", "b");
  await device.set(key, true);
  await device.becomes("ready", "ON", WAIT_MS);
  return device;
}

/** How many of the owner's threads are in TIOCMIWAIT. */
const waitingThreads = () =>
  a.sh(`cat /proc/${a.node.job.pid}/task/*/syscall | grep -c '^16 0x[0-9a-f]* 0x545c ' || true`);

const DESCRIBE = `from serial.tools.list_ports_linux import SysFS
import os, sys
port = SysFS(os.path.realpath(sys.argv[1]))
print(port.vid, port.pid, port.serial_number, port.manufacturer, port.product, port.interface)
print(open(port.usb_device_path + "/bcdDevice").read(), os.path.basename(os.path.realpath(port.usb_interface_path + "/driver")))`;

/** Checks that the same link leads to the same kind of port on both guests, as programs see it. */
async function expectAlike(path, driver) {
  const describe = (guest) => guest.sh(`/usr/bin/python3 -c ${quote(DESCRIBE)} ${path}`);
  const [there, here] = await Promise.all([a, b].map(describe));
  expect(here).toBe(there);
  expect(here).toMatch(new RegExp(` ${driver}$`));
}

const ECHO = "value = echoes(bytes(range(256)))";

test("pyserial sets a real UART and sees its modem lines; rates that it lacks are refused", async () => {
  const uart = await switchOn("UART", "serial_share");
  const run = await open(b, uart.attributes().rfc2217_url, 'baudrate=3840, bytesize=7, parity="E", stopbits=2');
  await run("port.dtr = False; port.break_condition = True");
  const expected = { baud: 3840, framing: "7E2", rtscts: false, dtr: false, rts: true, break: true };
  expect(await realPort("/dev/ttyS1", LOOP | OUT1, OUT2)).toEqual(expected);
  await poll(() => run("value = [port.cts, port.dsr, port.ri, port.cd]")).toEqual([true, false, true, false]);
  await run("port.break_condition = False; port.rtscts = True");
  for (const baud of [74880, 250000]) expect(await run(`port.baudrate = ${baud}`)).toMatch(/rejected value/);
  expect(await realPort("/dev/ttyS1", OUT2, LOOP | OUT1)).toMatchObject({ baud: 3840, rtscts: true, break: false });
  await expect.poll(() => a.node.log).toContain("/dev/ttyS1 cannot do 74880 baud (it would run at 57600)");
});

test("a shared stick leaves and returns under another name; its client carries on", async () => {
  const stick = await switchOn("STICK1", "serial_share");
  const run = await open(b, stick.attributes().rfc2217_url, "baudrate=250000");
  expect(await run(ECHO)).toBe(true);
  // An open descriptor keeps the name ttyUSB0 taken.
  const squatter = a.spawn("trap '' HUP; exec 3</dev/ttyUSB0; echo open; exec sleep 600");
  await squatter.waitFor("open");
  await a.unplug(ft232);
  await run('port.write(b"meanwhile")');
  await a.plug(ft232);
  expect(await run("value = port.read(9).decode()")).toBe("meanwhile");
  expect(await realPort("/dev/ttyUSB1")).toMatchObject({ baud: 250000 });
  expect(await a.sh(`ls -l /proc/${a.node.job.pid}/fd | grep -o 'ttyUSB.*' | sort -u`)).toBe("ttyUSB1");
  await squatter.kill();
});

test("a shared radio is announced over mDNS, as ZHA and Zigbee2MQTT look for it, until it is not shared", async () => {
  const stick = await switchOn("STICK1", "serial_share");
  const bonjour = new Bonjour({ bind: "0.0.0.0", interface: HOST_ADDRESS });
  onTestFinished(() => bonjour.destroy());
  const browser = bonjour.find({ type: "zigbee-coordinator" });
  await stick.set("radio_type", "ezsp");
  const port = Number(new URL(stick.attributes().raw_url).port);
  const txt = { radio_type: "ezsp", serial_number: "STICK1" };
  await poll(() => browser.services).toMatchObject([{ port, txt, addresses: [a.address] }]);
  await stick.set("serial_share", false);
  await poll(() => browser.services).toEqual([]);
});

test("through ESPHome, serialx finds a stick by its USB identity through a replug, and sets a real UART", async () => {
  await Promise.all(["STICK1", "UART"].map((name) => switchOn(name, "serial_esphome")));
  const { host, port, key } = JSON.parse((await a.node.cli(["esphome", "--json"])).stdout);
  const python = await pythonSession();
  const opening = (query, settings) => {
    const url = `esphome://${host}:${port}/?${new URLSearchParams({ ...query, key })}`;
    return `reader, writer = await serialx.open_serial_connection(url="${url}", ${settings})`;
  };
  const port_udev_id = await a.sh("ls /dev/serial/by-id");
  const echo = `${opening({ port_udev_id, port_usb_vid: "0x0403" }, "baudrate=250000")}
writer.write(b"hello")
value = (await reader.readexactly(5)).decode()`;
  expect(await python(echo)).toBe("hello");
  await a.unplug(ft232);
  expect(await python("await reader.read(1)")).toMatch(/Device removed/);
  await a.plug(ft232);
  await poll(() => python(echo)).toBe("hello");

  expect(await python(opening({ port_name: "UART" }, 'baudrate=9600, byte_size=7, parity="E"'))).toBeNull();
  expect(await python("await writer.transport.set_modem_pins(dtr=False, rts=True)")).toBeNull();
  expect(await realPort("/dev/ttyS1")).toMatchObject({ baud: 9600, framing: "7E1", dtr: false, rts: true });
});

test("a stick that stays silent is reset, if that is asked for", async () => {
  const stick = await switchOn("STICK1", "serial_share");
  const resets = () => a.sh("dmesg | grep -c 'reset .* USB device' || true");
  const before = await resets();
  await stick.set("silence_action", "reset");
  await stick.set("silence_timeout", 2);
  await poll(resets).not.toBe(before);
  await stick.set("silence_timeout", 0);
  await stick.becomes("status", "shared", WAIT_MS);
  expect(await (await open(b, stick.attributes().rfc2217_url))(ECHO)).toBe(true);
});

test("an attached UART takes a program's break, and returns DCD, DSR and RI", async () => {
  const uart = await switchOn("UART", "serial_attach");
  const run = await open(b, uart.attributes().path, "baudrate=57600");
  await run("port.break_condition = True");
  await poll(() => realPort("/dev/ttyS1", LOOP | OUT1, OUT2)).toMatchObject({ baud: 57600, break: true });
  const lines = () => run("value = [port.dsr, port.ri, port.cd]");
  await poll(lines).toEqual([true, true, false]);
  await run("port.break_condition = False; port.dtr = False");
  await realPort("/dev/ttyS1", OUT2, OUT1);
  await poll(lines).toEqual([false, false, true]);
  expect(await realPort("/dev/ttyS1", 0, LOOP)).toMatchObject({ break: false });
});

test("the second port of a real ACM device keeps its ids and name, and data crosses in bulk both ways", async () => {
  await a.sh(
    `modprobe dummy_hcd; modprobe g_serial n_ports=2 idVendor=0x1cf1 idProduct=0x0030 iSerialNumber=DE2412 iProduct=Bee`,
  );
  // The later sticks need its controller.
  onTestFinished(() => a.until("rmmod g_serial"));
  const device = await switchOn("DE2412", "serial_attach_2");
  const echo = a.spawn("exec 3<>/dev/ttyGS1; stty raw -echo <&3; echo open; exec cat <&3 >&3");
  onTestFinished(() => echo.signal("SIGKILL"));
  await echo.waitFor("open");
  const { path } = device.attributes();
  expect(path).toMatch(/_Bee_DE2412-if02$/);
  await expectAlike(path, "cdc_acm");
  const properties = await b.sh(`udevadm info --query=property ${path}`);
  for (const line of ["ID_VENDOR_ID=1cf1", "ID_MODEL_ID=0030", "ID_MODEL=Bee"]) expect(properties).toContain(line);
  expect(await b.sh(`cat /sys/class/tty/$(basename $(readlink -f ${path}))/device/../speed`)).toBe("5000");
  const run = await open(b, path);
  expect(await run("value = echoes(os.urandom(300_000))")).toBe(true);
});

const STICKS = {
  cp210x: {
    driver: "cp210x",
    strings: { manufacturer: "ITead", product: "Dongle Plus (P) ", serial: "0001", interface: "Zigbee port" },
    name: "usb-ITead_Dongle_Plus__P__0001-if00-port0",
  },
  // The second port of an FT2232H.
  ftdi: {
    driver: "ftdi_sio",
    strings: { ids: "0403:6010", release: "0700", ports: 2, product: "Dual RS232", serial: "FT77" },
    name: "usb-0403_Dual_RS232_FT77-if01-port0",
  },
  ch34x: { driver: "ch341", strings: { product: "USB Serial" }, name: "usb-1a86_USB_Serial-if00-port0" },
};
const BREAKS = {
  cp210x: ({ request, value }) => request === 5 && value === 1,
  ftdi: ({ request, value }) => request === 4 && value & 0x4000,
  ch34x: ({ request, value, index }) => request === 0x9a && value === 0x1805 && !(index & 1),
};
/** Each level of DTR and RTS that a stick has been given, as two digits. */
const LEVELS = {
  cp210x: ({ request, value }) => request === 7 && [value >> 8, value],
  ftdi: ({ request, value }) => request === 1 && [value >> 8, value],
  ch34x: ({ request, value }) => request === 0xa4 && [3, ~value >> 5],
};

function levelsOf(chip, requests) {
  const levels = [3];
  for (const [mask, bits] of requests.map(LEVELS[chip]).filter(Boolean)) {
    const level = (levels.at(-1) & ~mask) | (bits & mask);
    if (level !== levels.at(-1)) levels.push(level);
  }
  return levels.slice(1).map((level) => `${level & 1}${level >> 1}`);
}

test.each(["cp210x", "ftdi", "ch34x"])(
  "a stick with a %s arrives as itself, and carries what its chip can",
  async (chip) => {
    const { driver, strings, name } = STICKS[chip];
    const [path, index] = [`/dev/serial/by-id/${name}`, chip === "ftdi" ? 1 : 0];
    const stick = await plugStick(a, { chip, ...strings });
    onTestFinished(() => stick.unplug());
    await a.until(`test -c ${path}`);
    const tty = await a.sh(`realpath ${path}`);
    const device = await switchOn(strings.product.trim(), index ? "serial_attach_2" : "serial_attach");
    expect(device.attributes()).toMatchObject({ path });
    await expectAlike(path, driver);

    const run = await open(b, path, 'baudrate=9600, bytesize=7, parity="E", stopbits=2, rtscts=True');
    // Linux 6.12 tells a CH34x nothing of flow control.
    await poll(() => realPort(tty)).toMatchObject({ baud: 9600, framing: "7E2", rtscts: chip !== "ch34x" });
    await run('port.apply_settings(dict(bytesize=8, parity="N", stopbits=1, rtscts=False))');
    // The owner's CP2102N says which rate it reaches; the other drivers say which they were asked for.
    for (const [asked, reached] of [
      [74880, 74766],
      [921600, 923076],
      [115200, 115384],
    ]) {
      await run(`port.baudrate = ${asked}`);
      await poll(() => realPort(tty)).toMatchObject({ baud: chip === "cp210x" ? reached : asked, rtscts: false });
    }
    expect(await run("value = echoes(bytes(range(256)) * 40)")).toBe(true);

    for (const bits of [0b0101, 0b1010]) {
      stick.setModem(bits, index);
      await poll(() => run("value = port.cts + 2 * port.dsr + 4 * port.ri + 8 * port.cd")).toBe(bits);
    }
    // Linux 6.12 has no TIOCMIWAIT for a CP210x.
    await poll(() => waitingThreads()).toBe(chip === "cp210x" ? "0" : "1");

    await run("port.send_break()");
    await poll(() => stick.requests().some(BREAKS[chip])).toBe(true);
    const before = stick.requests().length;
    await run("reset_into_bootloader()");
    const sequence = ["01", "11", "10", "00", "11", "01", "10", "00"];
    await poll(() => levelsOf(chip, stick.requests().slice(before))).toEqual(sequence);

    if (chip !== "ch34x") {
      expect(await run("mark_faults(); value = echoes(b'ready')")).toBe(true);
      for (const [status, byte] of [
        [4, 0x41],
        [8, 0x42],
        [16, 0],
      ]) {
        stick.fault(status, byte, index);
        expect(await run("value = list(port.read(3))")).toEqual([0xff, 0, byte]);
      }
      expect(await run("value = fault_counts()")).toEqual({ parity: 1, framing: 1, break: 1 });
      expect(await run(String.raw`port.write(b"\xec\xff"); value = port.read(3).hex()`)).toBe("ecffff");
    }
    await run("port.close()");
    await poll(() => waitingThreads()).toBe("0");
  },
);

test("a stick whose name is taken on the target gets another, and one that loses its link says so", async () => {
  const options = { chip: "ch34x", ids: "1a86:5523", product: "Twin" } as const;
  const path = "/dev/serial/by-id/usb-1a86_Twin-if00-port0";
  const far = await plugStick(a, options);
  onTestFinished(() => far.unplug());
  const device = await switchOn("Twin", "serial_attach");
  expect(device.attributes().path).toBe(path);

  const near = await plugStick(b, options);
  onTestFinished(() => near.unplug());
  await device.becomes("status", "error", WAIT_MS);
  expect(device.attributes().code).toBe("serial-name-taken");
  const local = await b.sh(`realpath ${path}`);
  await device.set("serial_attach", false);
  await device.becomes("status", "idle");
  await device.set("serial_attach", true);
  await device.becomes("ready", "ON", WAIT_MS);
  expect(device.attributes()).toMatchObject({
    path: expect.stringMatching(/usb-1a86_Twin_FP\w{12}-if00-port0$/),
    reason: expect.stringContaining(`Another stick had the name ${path}`),
  });
  expect(await b.sh(`realpath ${path}`)).toBe(local);

  await device.set("attach_as", "generic");
  await poll(() => device.attributes().path).toMatch(/usb-Farplug_Twin_FP\w{12}-if00$/);
});

test("zigbee-herdsman finds an attached stick's port, adapter type and flow control unaided", async () => {
  const stick = await plugStick(a, {
    chip: "cp210x",
    manufacturer: "SMLIGHT",
    product: "SMLIGHT SLZB-07",
    serial: "be9faa07",
  });
  onTestFinished(() => stick.unplug());
  const { path } = (await switchOn("SMLIGHT SLZB-07", "serial_attach")).attributes();
  const discover = "require(process.argv[1]).discoverAdapter().then((found) => console.log(JSON.stringify(found)))";
  const found = JSON.parse(await b.sh(`node -e ${quote(discover)} ${quote(herdsmanDiscovery())} | tail -n 1`));
  expect(found).toEqual({ adapter: "ember", path: await b.sh(`realpath ${path}`), rtscts: true });
});

test("a client that vanished without a word does not keep a port that refuses others", async () => {
  await waitFor("the time-out", () => /192\.0\.2\.99:\d+ left: .*(ETIMEDOUT|EHOSTUNREACH)/.test(a.node.log));
  expect(await b.sh(`head -c 8 </dev/tcp/${a.address}/5001`)).toBe("reading");
});

test("a program keeps its attached port through a replug and its owner's reboot; the by-id link stays", async () => {
  const stick = await switchOn("STICK1", "serial_attach");
  const { path } = stick.attributes();
  expect(path).toBe("/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_STICK1-if00-port0");
  expect(await b.sh(`readlink -f ${path}`)).toMatch(/^\/dev\/ttyUSB\d+$/);
  const run = await open(b, path, 'baudrate=74880, parity="O", stopbits=2');
  await run("port.rts = False; hang_up_without_carrier()");
  const carriesOn = async () => {
    await stick.becomes("status", "attached", WAIT_MS);
    expect(await run(ECHO)).toBe(true);
    expect(await realPort(await a.sh("ls /dev/ttyUSB*"))).toMatchObject({
      baud: 74880,
      framing: "8O2",
      dtr: true,
      rts: false,
    });
    await poll(() => run("value = port.cd")).toBe(true);
  };
  await carriesOn();

  await a.unplug(ft232);
  await stick.becomes("status", "unplugged");
  await a.plug(ft232, { port: 5 });
  await carriesOn();

  await a.sh("sync -f /persist");
  await a.powerCut();
  expect(await run('value = [port.write(b"too late"), port.cd]')).toEqual([8, true]);
  await a.powerOn();
  await a.node.start();
  await stick.becomes("bytes_dropped", "8", WAIT_MS);
  await carriesOn();

  // A thread that waits for a modem line must not keep the owner from ending.
  await poll(waitingThreads).toBe("1");
  expect(await a.node.stop()).toBe(0);
  await run("port.close()");
  await b.node.stop();
  await b.until(`! test -e ${path}`);
  await b.node.start();
  await b.until(`test -c ${path}`);
  await a.node.start();
  await stick.becomes("ready", "ON", WAIT_MS);
  expect(stick.attributes().path).toBe(path);
  expect(await (await open(b, path))(ECHO)).toBe(true);
  await stick.set("serial_attach", false);
  await b.until("! ls /dev/ttyUSB* && ! ls -d /sys/devices/platform/vhci_hcd.*/usb*/*-[1-9]");
});

test("after a crash, no link leads to a tty that is slow to leave", async () => {
  // Without udev, the node makes the link itself.
  await b.sh("udevadm control --exit && rm -rf /dev/char");
  const stick = await switchOn("STICK1", "serial_attach");
  const { path } = stick.attributes();
  expect(path).toMatch(/^\/dev\/farplug\//);
  const tty = await b.sh(`realpath ${path}`);
  const run = await open(b, path);
  expect(await run("drain_without_limit()")).toBeNull();
  await b.sh(`kill -STOP ${b.node.job.pid}`);
  expect(await run("close_with_bytes_unsent()")).toBeNull();
  await b.node.kill();
  await b.node.start();
  // The new adapter is in its port, and waits there for the old one to go.
  await b.until("grep -E '^(hs|ss) +[0-9]+ 00[56] ' /sys/devices/platform/vhci_hcd.0/status*");
  expect(await b.sh(`ls ${tty}; ls /dev/farplug`)).toBe(tty);

  await b.sh(`kill -9 ${await run("value = os.getpid()")}`);
  await b.until(`test -c ${path}`);
});
