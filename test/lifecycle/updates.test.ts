import { afterAll, beforeAll, expect, test } from "vitest";
import { HOST_ADDRESS, type Job, MESH_KEY, quote, useLab, waitFor } from "../lab/harness/index.ts";
import { type Discovered, Discovery } from "../support/discovery.ts";
import { startNode, type TestNode } from "../support/node.ts";
import { BUILT_VERSION, packageOf } from "../support/versions.ts";

// One story, in order. `box` runs under systemd, and a program there holds two attached ports open: an echo of
// `owner`'s, as CDC-ACM, and the box's own FT232, as itself. `desk` runs the newer versions. Those two are not emulated.
const { box, broker } = useLab({ box: { systemd: true } });
const PATIENCE = 150_000;
const TOKEN = "made-up-token";
const STATE = "/var/lib/farplug/state.json";
const PLAN = "/opt/farplug/update/plan.json";
const CONSUMER = `
import serial, sys
ports = [serial.Serial(path, 57600, timeout=120) for path in sys.argv[1:]]
print("open")
for line in sys.stdin:
    port, word = line.split()
    ports[int(port)].write(word.encode())
    print("echo", ports[int(port)].read(len(word)).decode())`;

let ha: Discovery;
let owner: TestNode;
let desk: TestNode;
let entities: Discovered;
let ports: Discovered[];
let consumer: Job;
let journal: Job;
let echoes = 0;

const update = () => JSON.parse(entities.state("update") ?? "{}");
const isOnTrial = async () => (await box.read(PLAN)).includes('"trial"');

async function echo(port: number): Promise<void> {
  const word = `word${++echoes}.`;
  consumer.write(`${port} ${word}\n`);
  await consumer.waitFor(`echo ${word}`, PATIENCE);
}

async function expectPortsStayedOpen(): Promise<void> {
  for (const [index, port] of ports.entries()) {
    await port.becomes("ready", "ON", PATIENCE);
    await echo(index);
  }
  expect(await box.sh("dmesg")).not.toContain("USB disconnect");
}

async function offer(version: string, fault?: string): Promise<void> {
  await desk.stop();
  await desk.start(packageOf(version, fault));
  await ha.until(() => update().latest_version === version, `the box to hear of ${version}`, PATIENCE);
}

async function expectUndone(version: string, installed: string): Promise<void> {
  const isUndone = () => entities.available && update().release_summary.includes(`${version} was undone`);
  await ha.until(isUndone, `${version} to be undone`, PATIENCE);
  expect(update()).toMatchObject({ installed_version: installed, latest_version: version, in_progress: false });
  await entities.becomes("problem", "ON");
  expect(entities.attributes("problem").codes).toEqual(["update-undone"]);
}

const leftovers = () =>
  box.sh("find /opt/farplug/update /var/lib/farplug/before-* /etc/systemd/system/farplug.*/50-* || true");

beforeAll(async () => {
  ha = await Discovery.connect(broker.url);
  const shared = { listen_address: HOST_ADDRESS, mqtt_url: broker.url, mesh_key: MESH_KEY };
  [owner, desk] = await Promise.all([
    startNode({ ...shared, node_name: "owner" }, { args: ["--demo"] }),
    startNode({ ...shared, node_name: "desk", panel_port: 8099, panel_token: TOKEN }),
    box.plug("ft232", { serial: "STICK1" }),
    box.service.install({ panel_port: 0 }),
  ]);
  journal = box.spawn("exec journalctl --follow --unit=farplug");
  entities = await ha.node("box", PATIENCE);
  ports = [await ha.device(/demo/i), await ha.device("STICK1", PATIENCE)];
  for (const port of ports) {
    await port.set("target", "box");
    await port.set("serial_attach", true);
    await port.becomes("ready", "ON", PATIENCE);
  }
  const paths = ports.map((port) => port.attributes().path).join(" ");
  consumer = box.spawn(`exec /usr/bin/python3 -u -c ${quote(CONSUMER)} ${paths}`);
  await consumer.waitFor("open");
});

afterAll(() => Promise.all([ha?.close(), owner?.stop(), desk?.stop()]));

test("restarted from another node, it keeps its ports plugged in, and delivers what was written meanwhile", async () => {
  await expectPortsStayedOpen();
  const pid = await box.sh("systemctl show --property=MainPID --value farplug");
  const restarting = desk.cli("restart", "--node", "box");
  await box.until(`test ! -e /proc/${pid}`);
  await echo(0);
  expect(await restarting).toMatchObject({ status: 0, stdout: "Restarted.\n" });
  await expectPortsStayedOpen();
  // The owner has held the line until the next stream came.
  expect(owner.log().match(/box left: .*/g)).toEqual(["box left: it has restarted"]);
});

test("Home Assistant's button updates it, and its ports stay open", async () => {
  expect(update()).toMatchObject({ installed_version: BUILT_VERSION, latest_version: BUILT_VERSION });
  await offer("90.0.0");
  await entities.send("update", String(entities.component("update").payload_install));
  await ha.until(() => update().installed_version === "90.0.0" && !update().in_progress, "the update", PATIENCE);
  await expectPortsStayedOpen();
  expect(await leftovers()).toBe("");
  expect(await box.sh("systemctl show --property=ActiveState,Type --value farplug")).toBe("exec\nactive");
});

test("a version that wrecks the state and cannot start is undone, state included", async () => {
  const wreck = `for (const name of ["state", "state.spare"]) process.getBuiltinModule("fs").writeFileSync("/var/lib/farplug/" + name + ".json", '{"format": 99}');`;
  await offer("91.0.0", `${wreck} throw new Error("broken");`);
  const { status, stdout } = await desk.cli("update", "--node", "box");
  expect([status, stdout]).toEqual([1, expect.stringMatching(/updating from 90.0.0 to 91.0.0.*\[update-undone\]/s)]);
  await expectUndone("91.0.0", "90.0.0");
  await journal.waitFor("Error: broken");
  expect(await box.read(STATE)).toContain('"format": 1');
  await expectPortsStayedOpen();
});

/** Begins an update. Once it has logged `line`, systemd's time-out ends the trial, in place of after two minutes. */
async function updateUntil(line: string): Promise<void> {
  const override = "/etc/systemd/system/farplug.service.d/override.conf";
  const from = journal.output.length;
  const logged = (text: string) => waitFor(text, () => journal.output.includes(text, from), PATIENCE);
  await entities.send("update", "install");
  await logged(line);
  expect(await box.sh("systemctl show --property=TimeoutStartUSec --value farplug")).toBe("2min");
  await box.write(override, "[Service]\nTimeoutStartSec=1\n");
  await box.sh("systemctl daemon-reload");
  await logged("start operation timed out");
  await box.sh(`rm ${override}; systemctl daemon-reload`);
}

test("a version that hangs is undone", async () => {
  await offer("92.0.0", 'console.log("hanging"); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);');
  await updateUntil("hanging");
  await expectUndone("92.0.0", "90.0.0");
  await expectPortsStayedOpen();
});

test("a version that runs but loses the broker is undone, and hands the ports back", async () => {
  await offer("92.1.0", 'process.env.FARPLUG_MQTT_URL = "mqtt://127.0.0.1:1";');
  await updateUntil("On trial, and waiting for the MQTT broker");
  await expectUndone("92.1.0", "90.0.0");
  expect(update().release_summary).toContain("did not get back the MQTT broker");
  await expectPortsStayedOpen();
});

test("after a power cut in mid-update, the earlier version runs, with its ports", async () => {
  await offer("93.0.0");
  // As "Update all" on the panel does.
  const updates = `http://127.0.0.1:${desk.options.panel_port}/api/updates`;
  expect((await fetch(updates, { method: "PUT", headers: { authorization: `Bearer ${TOKEN}` } })).ok).toBe(true);
  await waitFor("the program to be switched", isOnTrial, PATIENCE);
  await box.until("grep -qs 93.0.0 /opt/farplug/dist/chunk-*.js");
  await box.powerCut();
  await box.powerOn();
  await expectUndone("93.0.0", "90.0.0");
  for (const port of ports) await port.becomes("ready", "ON", PATIENCE);
  expect(await leftovers()).toBe("");
});

test("stopping the service unplugs the ports", async () => {
  await box.sh("systemctl stop farplug");
  await box.until("test ! -e /dev/ttyACM0");
  expect(await box.sh("find /dev/farplug /run/vhci_hcd -mindepth 1")).toBe("");
});
