import { spawn } from "node:child_process";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { echoingPort, echoOf, realNode } from "../../panel/real.ts";
import { FARPLUG, scratchFolder } from "../../support/node.ts";
import { RELEASES, releasedProgram } from "../../support/released.ts";
import { cli, copyOf, expectEcho, expectRefusal, house, idOf, join, json, linked, offline, run } from "./house.ts";

const sectionsOf = ({ dataDir }) => JSON.parse(readFileSync(`${dataDir}/state.json`, "utf8")).sections;

/** `attic` has a radio that is attached to `home`, and a meter that it shares on ports of its own choice. */
async function attic(...inviteFlags: string[]) {
  const scene = await house();
  const { ha, home, box } = scene;
  const serial_ports = (await Promise.all(["radio", "meter"].map(echoingPort))).map(({ name, path }) => ({
    name,
    path,
  }));
  const old = await box("attic", { serial_ports }, ...inviteFlags);
  await run(home, "attach", "radio");
  await run(home, "rename", "meter", "Gas meter");
  await run(home, "set", "Gas meter", "baud_rate", "9600");
  await run(home, "share", "Gas meter");
  const [radio, meter] = [await ha.device("radio"), await ha.device("Gas meter")];
  await radio.becomes("ready", "ON");
  await meter.becomes("ready", "ON");
  await expect.poll(() => copyOf(home, old.id)).toContain(new URL(String(meter.attributes().rfc2217_url)).port);
  return { ...scene, old, radio, meter, serial_ports };
}

test("a blank box replaces a dead owner, and no consumer is edited", async () => {
  const { ha, home, box, old, radio, meter, entities, wasRemoved } = await attic();
  const [before, { path }, urls] = [entities(), radio.attributes(), meter.attributes()];
  const fresh = await box("raspberrypi");
  await expectRefusal("node-online", home, "nodes", "replace", "attic", "raspberrypi");

  await old.stop("SIGKILL");
  await (await ha.node("home")).becomes("problem", "ON");
  expect((await ha.node("home")).attributes("problem").codes).toEqual(["owner-down"]);
  expect(await run(home, "devices", "--all")).toMatch(/attic +port-radio +radio .*owner down/);
  await expectRefusal("node-in-use", home, "nodes", "replace", "attic", "home");
  await expectRefusal("bad-command", home, "nodes", "replace", "attic", "attic");

  expect(await run(home, "nodes", "replace", "attic", "raspberrypi")).toContain("The new box is attic now.");
  await radio.becomes("ready", "ON");
  await meter.becomes("ready", "ON");
  await expectEcho(String(path));
  expect([radio.attributes().path, meter.attributes(), meter.state("baud_rate")]).toEqual([path, urls, "9600"]);
  expect(await echoOf(Number(new URL(String(urls.raw_url)).port), "hello")).toBe("hello");
  await expect.poll(entities).toEqual(before);
  expect([radio, meter].some(wasRemoved)).toBe(false);
  await (await ha.node("home")).becomes("problem", "OFF");
  expect((await json(home, "nodes")).map(({ label }) => label)).toEqual(["home", "attic"]);
  expect(existsSync(`${home.dataDir}/copies/${fresh.id}.json`)).toBe(false);

  await fresh.stop("SIGKILL");
  await ha.until(() => !radio.available);
  await fresh.start();
  await linked(home, old.id);
  await radio.becomes("ready", "ON");
  await expectEcho(String(path));
  expect(JSON.parse(await run(home, "nodes", "options", "attic"))).toMatchObject({ node_name: "attic" });
});

test("a devices-only box replaces another, gets no copy of anyone, and the old box stays out", async () => {
  const { ha, home, box, old, radio } = await attic("--devices-only");
  const { path } = radio.attributes();
  await old.stop("SIGKILL");
  await offline(home, old.id);
  const fresh = await box("spare", {}, "--devices-only");
  expect((await cli(fresh, "nodes", "replace", "attic", "spare")).status).toBe(1);
  expect((await cli(fresh, "logs", "--node", "home")).status).toBe(1);
  expect(await idOf(fresh)).toBe(fresh.id);

  await run(home, "nodes", "replace", "attic", "spare");
  await radio.becomes("ready", "ON");
  expect(existsSync(`${fresh.dataDir}/copies`)).toBe(false);
  expect((await json(home, "nodes")).map(({ label, role }) => `${label} ${role}`)).toEqual([
    "home admin",
    "attic devices",
  ]);

  await old.start();
  await expect.poll(async () => (await cli(old, "health")).stdout).toMatch(/removed|replaced|shut out/);
  expect(await run(home, "logs", "--node", "attic")).toContain(fresh.dataDir);
  await expectEcho(String(path));
  await ha.device("radio");
});

test("a copy has no key and no login", async () => {
  const { home, box } = await house();
  const secrets = { panel_token: "the panel's token", mqtt_password: "the broker's password" };
  const hall = await box("hall", { ...secrets, usbip_port: 13240 });
  await expect.poll(() => copyOf(home, hall.id)).toContain("13240");
  const { mesh, identity = {}, broker_password } = sectionsOf(hall);
  const hidden = [...Object.values(secrets), mesh.key, broker_password, ...Object.values(identity)];
  for (const secret of hidden.filter((one) => typeof one === "string"))
    expect(copyOf(home, hall.id)).not.toContain(secret);
  expect(statSync(`${home.dataDir}/copies/${hall.id}.json`).mode & 0o077).toBe(0);
});

test("a box that joined after the death replaces a dead target, asked on the box itself", async () => {
  const { ha, home, box } = await house({ serial_ports: [await echoingPort("radio")] });
  const desk = await box("desk");
  await run(desk, "attach", "radio");
  await expect.poll(() => copyOf(home, desk.id)).toContain("port-radio");
  await desk.stop("SIGKILL");
  await offline(home, desk.id);

  const fresh = await box("desk");
  await offline(fresh, desk.id);
  await run(fresh, "nodes", "replace", "desk", "desk");
  expect(await idOf(fresh)).toBe(desk.id);
  const radio = await ha.device("radio");
  await ha.until(() => radio.attributes().path?.startsWith(fresh.dataDir) && radio.state("ready") === "ON");
  await expectEcho(String(radio.attributes().path));
});

test("a box replaces a node of the last release, which hands out no copy", async () => {
  const { ha, home, box } = await house();
  const serial_ports = [await echoingPort("radio")];
  const old = await realNode({ node_name: "attic", serial_ports }, { program: releasedProgram(RELEASES.at(-1)) });
  const id = await join(old, home);
  await run(home, "attach", "radio");
  const radio = await ha.device("radio");
  await radio.becomes("ready", "ON");
  const { path } = radio.attributes();
  await old.stop("SIGKILL");
  await offline(home, id);

  await box("spare", { serial_ports });
  expect(await run(home, "nodes", "replace", "attic", "spare")).toContain("No copy of the settings");
  await radio.becomes("ready", "ON");
  expect(radio.attributes().path).toBe(path);
  await expectEcho(String(path));
});

test("a backup undoes later changes on the running node, and a bad file changes nothing", async () => {
  const { home, old, radio, meter } = await attic();
  const file = `${scratchFolder()}/attic.backup`;
  await run(old, "backup", file);
  expect(statSync(file).mode & 0o077).toBe(0);
  await run(old, "detach", "radio");
  await run(old, "set", "Gas meter", "baud_rate", "300");
  await run(home, "key", "rotate");

  const text = readFileSync(file, "utf8");
  for (const bad of [
    "",
    "{}",
    "node_name: hall",
    text.slice(0, -40),
    text.replace('"baud_rate":9600', '"baud_rate":9601'),
  ]) {
    writeFileSync(`${file}.bad`, bad);
    await expectRefusal("bad-backup", old, "restore", `${file}.bad`);
  }
  await expectRefusal("bad-backup", old, "restore", `${file}.missing`);
  await expectRefusal("backup-unwritable", old, "backup", scratchFolder());
  await expectRefusal("node-online", home, "restore", file);
  await meter.becomes("baud_rate", "300");

  const pid = old.pid();
  expect(await run(old, "restore", file)).toBe("Restored attic.");
  await meter.becomes("baud_rate", "9600");
  // So the key of today has stayed.
  await radio.becomes("status", "attached");
  await expectEcho(String(radio.attributes().path));
  expect(() => process.kill(pid, 0)).not.toThrow();

  await run(old, "restore", `${old.dataDir}/before-restore.json`);
  await meter.becomes("baud_rate", "300");
});

test("one backup brings back the whole house on blank boxes", async () => {
  const { ha, home, old, radio, meter, entities } = await attic();
  const [before, id, file] = [entities(), await idOf(home), `${scratchFolder()}/home.backup`];
  await run(home, "backup", file);
  await Promise.all([home.stop("SIGKILL"), old.stop("SIGKILL")]);
  await ha.until(() => ha.nodes().every(({ available }) => !available));

  const newHome = await realNode({ node_name: "blank" });
  await run(newHome, "restore", file);
  expect(await idOf(newHome)).toBe(id);
  await ha.node("home");
  await join(await realNode({ node_name: "spare" }), newHome);
  await run(newHome, "nodes", "replace", "attic", "spare");
  await radio.becomes("ready", "ON");
  await meter.becomes("status", "shared");
  await expectEcho(String(radio.attributes().path));
  await expect.poll(entities).toEqual(before);
});

test.each(["blank", "joined"])("a dead owner's backup revives it on a %s box, in a living house", async (kind) => {
  const { home, box, old, radio, meter, entities } = await attic();
  const [before, { path }, file] = [entities(), radio.attributes(), `${scratchFolder()}/attic.backup`];
  await run(old, "backup", file);
  await old.stop("SIGKILL");
  await offline(home, old.id);

  const fresh = kind === "joined" ? await box("spare") : await realNode({ node_name: "spare" });
  if (kind === "joined") await offline(fresh, old.id);
  expect(await run(fresh, "restore", file)).toContain("Restored attic.");
  await radio.becomes("ready", "ON");
  await meter.becomes("status", "shared");
  await expectEcho(String(path));
  await expect.poll(entities).toEqual(before);
  expect(await run(fresh, "health")).toBe("Running.");
});

test("nodes with a fixed mesh_key replace one another too, and are told to change it", async () => {
  const mesh_key = "5a".repeat(32);
  const { broker, ha, home, entities } = await house({ mesh_key });
  const options = { mesh_key, mqtt_url: broker.url, node_name: "attic", serial_ports: [await echoingPort("radio")] };
  const old = await realNode(options);
  const id = await idOf(old);
  await linked(home, id);
  await run(home, "attach", "radio");
  const radio = await ha.device("radio");
  await radio.becomes("ready", "ON");
  const [before, { path }] = [entities(), radio.attributes()];
  await expect.poll(() => copyOf(home, id)).toContain('"serial_attach":true');
  await old.stop("SIGKILL");
  await offline(home, id);

  await linked(home, await idOf(await realNode(options)));
  expect(await run(home, "nodes", "replace", "attic", "attic")).toContain("mesh_key");
  await radio.becomes("ready", "ON");
  await expectEcho(String(path));
  await expect.poll(entities).toEqual(before);
});

test("a backup of a stranger is refused by a box that has joined", async () => {
  const { home, box } = await house();
  await box("hall");
  const file = `${scratchFolder()}/stranger.backup`;
  await run(await realNode({ node_name: "stranger" }), "backup", file);
  await expectRefusal("backup-of-stranger", home, "restore", file);
});

test("another node is renamed, reloaded and read from here", async () => {
  const { ha, home, box, entities } = await house();
  const hall = await box("hall", { panel_token: "a secret token", serial_ports: [await echoingPort("meter")] });
  await ha.device("meter");
  const before = entities();

  await expectRefusal("node-name-taken", home, "nodes", "rename", "hall", "Home");
  await expectRefusal("bad-value", home, "nodes", "rename", "hall", "two\nlines");
  await run(home, "nodes", "rename", "hall", "Porch");
  await ha.node("Porch");
  expect(entities()).toEqual(before);
  await hall.stop();
  await hall.start();
  await linked(home, hall.id);

  const following = spawn(process.execPath, [FARPLUG, "logs", "-f", "--node", "porch", "--data-dir", home.dataDir]);
  onTestFinished(() => void following.kill());
  let followed = "";
  following.stdout.on("data", (text) => {
    followed += text;
  });
  await expect.poll(() => followed).toContain('starting as "Porch"');
  hall.configure({ node_name: "Landing" });
  await run(home, "reload", "--node", "Porch");
  await ha.node("Landing");
  await expect.poll(() => followed).toContain("Reloaded.");
  expect(followed.match(/starting as/g)).toHaveLength(1);

  await cli(home, "rename", "meter", "a secret token");
  await run(home, "share", "port-meter");
  const log = await run(home, "logs", "--node", "Landing");
  expect(log).toContain("***: shared");
  expect(log).not.toContain("a secret token");
  expect((await run(home, "logs", "--node", "Landing", "-n", "2")).split("\n")).toHaveLength(2);
  expect(await run(home, "doctor", "--diagnostics", "--node", "Landing")).toContain("Reloaded.");
});

test("MQTT topics take the name of a node or a device, and refuse one that could mean two", async () => {
  const { ha, home, box } = await house({ serial_ports: [await echoingPort("Gas meter")] });
  const meter = await ha.device("Gas meter");
  async function request(node: string, action: string, device: string) {
    const topic = `farplug/${node}/response/${action}`;
    ha.latest.delete(topic);
    await ha.publish(`farplug/${node}/request/${action}`, device);
    return JSON.parse(await ha.until(() => ha.latest.get(topic)));
  }
  expect(await request("home", "share", "gas meter")).toMatchObject({ status: "ok", data: { name: "Gas meter" } });
  await ha.publish("farplug/home/device/Gas meter/set/baud_rate", "4800");
  await meter.becomes("baud_rate", "4800");

  await run(home, "nodes", "rename", "home", "cellar");
  await ha.node("cellar");
  expect(await request("cellar", "unshare", "Gas meter")).toMatchObject({ status: "ok" });
  await ha.publish("farplug/home/device/Gas meter/set/baud_rate", "300");

  await box("cellar");
  expect(await request("cellar", "share", "Gas meter")).toMatchObject({ error: { code: "node-ambiguous" } });
  expect([meter.state("baud_rate"), meter.state("serial_share")]).toEqual(["4800", "OFF"]);
});
