import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { parse } from "yaml";
import { type Guest, HOST_ADDRESS, MESH_KEY, quote, SUBNET, useLab, waitFor } from "../lab/harness/index.ts";
import { type Discovered, Discovery } from "../support/discovery.ts";
import { type Supervisor, startSupervisor } from "../support/supervisor.ts";
import { Container } from "./container.ts";
import { ADDON } from "./manifest.ts";
import { SLUG } from "./spec.ts";

// The tests tell one story, in order: `home` runs the add-on, and `shed` a plain node.
const { home, shed, broker } = useLab({ home: { udev: true }, shed: {} });
const PATIENCE = 90_000;
// An emulated guest can hold a key up for longer than a real one ever would.
const PATIENT_INPUT = { input_max_delay: 10_000 };
const JOINED = { mesh_key: MESH_KEY, allow: [SUBNET], log_level: "debug", ...PATIENT_INPUT };
const OLD_MOUNT = "env LIBMOUNT_FORCE_MOUNT2=always mount";
let supervisor: Supervisor;
let addon: Container;
let ha: Discovery;

beforeAll(async () => {
  supervisor = await startSupervisor({ host: HOST_ADDRESS, port: 80, self: { ip_address: home.address } });
  ha = await Discovery.connect(broker.url);
  addon = new Container(home, supervisor);
  // Denials go to the kernel's log, which must not drop any.
  await home.write("/proc/sys/kernel/printk_ratelimit", "0");
  await Promise.all([addon.install(), shed.node.start(PATIENT_INPUT)]);
});

beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(`--- add-on\n${addon.job?.output.slice(-8000)}`)));

afterAll(async () => {
  await ha?.close();
  await supervisor?.close();
});

async function plugged(guest: Guest, kind: "ft232" | "keyboard" | "disk", serial: string): Promise<Discovered> {
  await guest.plug(kind, { serial });
  return ha.device(serial, PATIENCE);
}

async function switchOn(device: Discovered, key: string): Promise<Record<string, string | undefined>> {
  await device.set(key, true);
  await device.becomes("ready", "ON", PATIENCE);
  return device.attributes();
}

async function expectEcho(guest: Guest, url: string | undefined): Promise<void> {
  const echoed = await guest.python(`
import serial
port = serial.serial_for_url("${url}", 115200, timeout=30)
port.write(bytes(range(256)))
print(port.read(256) == bytes(range(256)))`);
  expect(echoed).toBe("True");
}

async function expectKey(from: Guest, to: Guest, path: string | undefined): Promise<void> {
  const reader = to.spawn(`exec stdbuf -oL evtest ${path}`);
  await reader.waitFor("Testing ...");
  await from.keys("q");
  await reader.waitFor("(KEY_Q), value 1");
  await reader.kill();
}

test("a broken option stops the add-on with one clear line", async () => {
  await addon.start({ allow: ["the garden"] });
  expect(await addon.job.exited).toBeGreaterThan(0);
  expect(addon.job.output.trim().split("\n")).toEqual([
    expect.stringMatching(/allow\[0\] must be an IP address.*garden/),
  ]);
});

test("with no options and no broker it is healthy, says how to get one, and appears when there is one", async () => {
  await addon.start({});
  await addon.job.waitFor('"Mosquitto broker" add-on', PATIENCE);
  await waitFor("a healthy verdict", () => addon.healthy());
  supervisor.mqtt = { host: "core-mosquitto", port: 1883, username: "addons", password: "from-the-supervisor" };
  const node = await ha.node(/homeassistant/, PATIENCE);
  expect(node.announcement.device.sw_version).toBe(ADDON.version);
});

test("it is confined: by its profile, to its devices, and with /dev read-only", async () => {
  const pid = await home.sh("grep -l '[/]bin/farplug' /proc/[0-9]*/cmdline | cut -d/ -f3");
  expect(await home.read(`/proc/${pid}/attr/current`)).toBe(`${SLUG} (enforce)\n`);
  expect((await addon.exec("head -c1 /dev/vda")).stderr).toContain("not permitted");
  expect((await addon.exec("mkdir /dev/made")).stderr).toContain("Read-only");
});

test("an unplugged device in the options does not stop it", async () => {
  const serial_ports = [{ name: "Away", path: "/dev/serial/by-id/usb-away", shared: true }];
  await addon.start({ serial_ports, ...JOINED });
  await (await ha.device("Away", PATIENCE)).becomes("status", "unplugged");
  await waitFor("a healthy verdict", () => addon.healthy());
});

test("it serves a stick to pyserial, and binds it for the stock usbip", async () => {
  const { busId } = await home.plug("ft232", { serial: "HOME1" });
  const stick = await ha.device("HOME1", PATIENCE);
  await expectEcho(shed, (await switchOn(stick, "serial_share")).rfc2217_url);

  await switchOn(stick, "usb_bind");
  await shed.sh(`modprobe vhci-hcd; usbip attach -r ${home.address} -b ${busId}`);
  await expectEcho(shed, await shed.until("ls /dev/ttyUSB*"));
  await stick.set("usb_bind", false);
  await home.until(`ls -d /sys/bus/usb/devices/${busId}:1.0/ttyUSB*`);
});

test("it attaches another node's stick, as USB and as a serial port, for programs outside the container", async () => {
  const stick = await plugged(shed, "ft232", "SHED1");
  for (const key of ["usb_attach", "serial_attach"]) {
    supervisor.hardware.udevIsLate = key === "usb_attach";
    await stick.set(key, true);
    const path = await ha.until(() => stick.state("ready") === "ON" && stick.attributes().path, key, PATIENCE);
    expect(supervisor.hardware.wouldStart(path), "an add-on that is restarted on Ready").toBe(true);
    expect(path).toMatch(/^\/dev\/serial\/by-id\//);
    expect(await home.sh(`realpath ${path}`)).toMatch(/ttyUSB/);
    await expectEcho(home, path);
    await stick.set(key, false);
    await stick.becomes("status", "idle");
  }
});

test("after a start it is healthy only once Z-Wave JS, which is started next, would be given its stick", async () => {
  const stick = await ha.device("SHED1");
  const path = String((await switchOn(stick, "serial_attach")).path);
  await addon.stop();
  await waitFor("the tty to go", () => !supervisor.hardware.wouldStart(path));
  await addon.start(JOINED);
  await addon.job.waitFor("Running, with", PATIENCE);
  await waitFor("a healthy verdict", () => addon.healthy(), PATIENCE);
  expect(supervisor.hardware.wouldStart(path)).toBe(true);
  expect(addon.job.output).not.toContain("does not list");
  await stick.set("serial_attach", false);
  await stick.becomes("status", "idle");
});

test("its own restart leaves an attached port open", async () => {
  const stick = await ha.device("SHED1");
  const { path } = await switchOn(stick, "serial_attach");
  const script = `import serial; s = serial.Serial("${path}", timeout=60); print("open"); s.write(input().encode()); print(s.read(4))`;
  const holder = home.spawn(`exec /usr/bin/python3 -u -c ${quote(script)}`);
  await holder.waitFor("open");
  expect((await addon.exec("farplug restart")).stdout).toBe("Restarted.\n");
  holder.write("kept\n");
  await holder.waitFor("b'kept'", PATIENCE);
  await stick.set("serial_attach", false);
  await stick.becomes("status", "idle");
});

test("it power-cycles a stick", async () => {
  const hub = await home.plug("hub", { port: 15, properties: { "port-power": true } });
  await home.plug("ft232", { port: "15.1", serial: "HUNG1" });
  const stick = await ha.device("HUNG1", PATIENCE);
  await stick.press("power_cycle");
  await stick.becomes("status", "unplugged", PATIENCE);
  await stick.becomes("status", "idle", PATIENCE);
  await home.unplug(hub);
});

test("it forwards a keyboard that it is only allowed to open some time after the plug", async () => {
  const keyboard = await plugged(home, "keyboard", "HOMEKEYS");
  await keyboard.set("target", "shed");
  await expectKey(home, shed, (await switchOn(keyboard, "input_forward")).path);
});

test("after the Supervisor's restart it still receives a keyboard, through the uinput that it loaded at its start", async () => {
  addon.restartSupervisor();
  const keyboard = await plugged(shed, "keyboard", "SHEDKEYS");
  await expectKey(shed, home, (await switchOn(keyboard, "input_forward")).path);
});

test("a keyboard that is plugged in after that is never granted, and its status and the doctor ask for a restart", async () => {
  const keyboard = await plugged(home, "keyboard", "LATEKEYS");
  await keyboard.set("target", "shed");
  await keyboard.set("input_forward", true);
  const { stdout } = await addon.exec("farplug doctor");
  expect(stdout).toMatch(/No access to \/dev\/input\/event[^/]*Restart the Farplug add-on/);
  await keyboard.becomes("status", "error", PATIENCE);
  expect(keyboard.attributes().reason).toMatch(/may not open \/dev\/input\/event\d+\. Restart the Farplug add-on/);
});

test("the restart cures that; and on a kernel without uinput, as on x86-64, a keyboard arrives through uhid", async () => {
  const [late, far] = [await ha.device("LATEKEYS"), await ha.device("SHEDKEYS")];
  await addon.stop();
  await far.becomes("ready", "OFF", PATIENCE);
  await home.sh("modprobe --remove uinput; mount --bind /dev/null $(modinfo --filename uinput)");
  await addon.start(JOINED);
  for (const keyboard of [late, far]) await keyboard.becomes("ready", "ON", PATIENCE);
  const path = String(far.attributes().path);
  expect(await home.sh(`realpath /sys/class/input/${basename(path)}`)).toContain("/uhid/");
  await expectKey(shed, home, path);
});

test("the Compose file's device rules cover the numbers that this kernel gave to hidraw and the others", async () => {
  const rules = parse(readFileSync("deploy/compose.yaml", "utf8")).services.farplug.device_cgroup_rules;
  for (const numbers of (await home.sh("stat -c %Hr:%Lr /dev/{hidraw0,uhid,input/event0,ttyUSB0}")).split("\n")) {
    expect(
      [`c ${numbers} rw`, `c ${numbers.replace(/:.*/, ":*")} rw`].filter((rule) => rules.includes(rule)),
    ).not.toEqual([]);
  }
});

test("the profile allows the remount through mount(2), which a kernel or a mount command may fall back on", async () => {
  const { status, stderr } = await addon.exec(`${OLD_MOUNT} -o remount,rw /sys`);
  expect([status, stderr]).toEqual([0, ""]);
});

test("a disk that is mounted outside the container is refused", async () => {
  const disk = await plugged(home, "disk", "HOMEDISK");
  await home.until("test -b /dev/sda");
  await home.sh("mkfs.ext2 -qF /dev/sda; mount -t ext4 /dev/sda /mnt");
  await disk.send("usb_bind", true);
  expect(await ha.until(() => disk.attributes().reason, "a refusal", PATIENCE)).toMatch(/disk|mounted/i);
  await disk.becomes("usb_bind", "OFF");
  await home.sh("echo kept >/mnt/file; sync /mnt/file");
});

test.for([
  ["flock", "fcntl.flock(port, fcntl.LOCK_EX)"],
  ["TIOCEXCL", "fcntl.ioctl(port, termios.TIOCEXCL)"],
])("a stick held outside the container by %s is refused, and its holder carries on", async ([lock, take]) => {
  const stick = await plugged(home, "ft232", `HELD${lock}`);
  const path = await home.until(`ls /dev/serial/by-id/*HELD${lock}*`);
  await home.write(
    "/run/holder.py",
    `import fcntl, serial, termios
port = serial.Serial("${path}", timeout=30)
${take}
print("holding")
port.write(input().encode())
print(port.read(10))`,
  );
  const holder = home.spawn("exec /usr/bin/python3 -u /run/holder.py");
  await holder.waitFor("holding");
  await stick.send("usb_bind", true);
  expect(await ha.until(() => stick.attributes().reason, "a refusal", PATIENCE)).toMatch(/in use|locked|another/i);
  await stick.becomes("usb_bind", "OFF");
  holder.write("still mine\n");
  await holder.waitFor("b'still mine'");
});

test("with devices in use it ends with 0 within the Supervisor's 10 s, and gives them back", async () => {
  const stick = await ha.device("HOME1");
  await stick.set("target", "shed");
  await expectEcho(shed, (await switchOn(stick, "usb_attach")).path);
  await waitFor("a healthy verdict", () => addon.healthy());
  const began = Date.now();
  expect(await addon.stop()).toBe(0);
  expect(Date.now() - began).toBeLessThan(10_000);
  await home.until("ls /dev/serial/by-id/*HOME1*");
});

test("all along, the profile denied nothing that the add-on tried", async () => {
  const audit = (await home.sh("dmesg")).split("\n").filter((line) => line.includes("apparmor="));
  expect(audit).toContainEqual(expect.stringContaining(`name="${SLUG}"`));
  expect(audit.filter((line) => line.includes("DENIED"))).toEqual([]);
});

test("the profile allows no other mount, on /sys or elsewhere", async () => {
  const script = `mount -t tmpfs -o nosuid,nodev,noexec none /sys || mount -t tmpfs none /tmp`;
  const tried = await home.run(`unshare --mount aa-exec -p ${SLUG} env LIBMOUNT_FORCE_MOUNT2=always sh -c '${script}'`);
  expect(tried.status).not.toBe(0);
  const log = await home.sh("dmesg");
  for (const folder of ["sys", "tmp"])
    expect(log).toMatch(new RegExp(`DENIED" operation="mount".* name="/${folder}/"`));
});
