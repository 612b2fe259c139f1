import { existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startBroker } from "../../support/broker.ts";
import { Discovery } from "../../support/discovery.ts";
import { farplug, freePort, scratchFolder, startNode } from "../../support/node.ts";
import { startSerialNode } from "../serial/node-rig.ts";
import { adminAt, connection, device, dial, dialAdmin, eventually, launch, loopback, options, portsOf } from "./rig.ts";

async function reaches(client: Awaited<ReturnType<typeof dial>>, tty: ReturnType<typeof device>) {
  client.send("here");
  expect(await tty.through("here")).toBe("here");
}

test("--check prints JSON, and fails only for a mistake", async () => {
  const good = connection("a", "tcp,2000", "/dev/a,300", ...options("led-rx: x"));
  const [fine, wrong] = await Promise.all(
    [good, `${good}  timeout: soon\n`].map((text) => farplug(["ser2net", "--check", "-Y", text])),
  );
  expect(fine.status).toBe(0);
  expect(JSON.parse(fine.stdout)).toMatchObject({
    ports: [{ name: "a", path: "/dev/a", baud_rate: 300, port: 2000, protocol: "raw", enabled: true }],
    warnings: [expect.stringContaining("line 5: led-rx")],
  });
  expect(wrong).toMatchObject({ status: 1, stderr: expect.stringContaining('line 6: timeout cannot be "soon"') });
});

test("a port takes 256 connections whatever its file allows, and those go on working", async () => {
  const [port, tty] = [await freePort(), device()];
  const text = connection("crowded", loopback(port), tty.path, ...options("max-connections: 1000", "banner: hello"));
  await launch("farplug", text, [port]);
  const clients = [];
  while (clients.length < 256) clients.push(await dial(port));
  await Promise.all(clients.map((client) => client.through("hello")));
  expect(await (await dial(port)).rest()).toBe("");
  await reaches(clients[255], tty);
});

test("it opens only what the file asks for, needs no folder, and waits for a port and a device", async () => {
  const [taken, guarded, adminPort] = [await freePort(), await freePort(), await freePort()];
  const [tty, folder] = [device(), scratchFolder()];
  const squatter = createServer().listen(taken, "127.0.0.1");
  const [link, pidFile] = [join(folder, "stick"), join(folder, "pid")];
  const text =
    adminAt(adminPort) +
    connection("late", loopback(taken), link) +
    connection("guarded", `tcp(tcpd=on),127.0.0.1,${guarded}`, link);
  const env = { FARPLUG_DATA_DIR: "" };
  // As root the usual folder is the machine's own, so there the test names one.
  const homeless = process.getuid?.() === 0 ? {} : { ...env, XDG_STATE_HOME: join(folder, "ser2net.yaml") };
  const server = await launch("farplug", text, [adminPort], { folder, args: ["-n", "-P", pidFile], env: homeless });
  await eventually(() => server.log().includes(`TCP port ${taken} is already in use`));
  squatter.close();
  await server.listens([taken]);
  expect(portsOf(server.pid)).toEqual([taken, adminPort].sort((a, b) => a - b));
  expect(readFileSync(pidFile, "utf8")).toBe(`${server.pid}\n`);

  expect(await (await dial(taken)).rest()).toMatch(/^Device open failure: /);
  symlinkSync(tty.path, link);
  await eventually(() => /late: (plugged|shared)[\s\S]*$/.test(server.log().split("left:").at(-1) ?? ""));
  await reaches(await dial(taken), tty);
  expect(await server.stop()).toBe(0);
  expect(existsSync(pidFile)).toBe(false);
});

test("a reload never costs a live client: not a broken file, a moved port, another tty or a removal", async () => {
  const [port, moved, adminPort] = [await freePort(), await freePort(), await freePort()];
  const [tty, next] = [device(), device()];
  const file = (number: number, path: string) => adminAt(adminPort) + connection("one", loopback(number), path);
  const server = await launch("farplug", file(port, tty.path), [port, adminPort]);
  const [client, admin] = [await dial(port), await dialAdmin(adminPort)];
  async function reload(text: string) {
    server.rewrite(text);
    return admin.ask("reload");
  }
  await reaches(client, tty);
  expect(await reload("connection: &one\n\taccepter: 1\n")).toMatch(/^error: .*line 2: .*tab/);
  expect(portsOf(server.pid)).toContain(port);
  expect(await reload(file(moved, tty.path))).toBe("reload done\r\n");
  expect(portsOf(server.pid)).toEqual([moved, adminPort].sort((a, b) => a - b));
  await reload(file(port, next.path));
  await reaches(client, tty);

  client.close();
  await server.listens([port]);
  const later = await dial(port);
  await reaches(later, next);
  await reload(adminAt(adminPort));
  await reaches(later, next);
  expect(await admin.ask("showport")).toContain("Port will be deleted when current session closes.");
  later.close();
  await eventually(async () => (await admin.ask("showport one")).includes("Invalid port number"));

  admin.send(`${"x".repeat(3000)}\r`);
  expect(await admin.through("-> ")).toContain("Input line too long");
  const script = await dial(adminPort);
  script.send("reload\nversion\n");
  script.close();
  expect(await script.rest()).toMatch(/reload done.*version: /s);
  const browser = await dial(adminPort);
  browser.send("POST / HTTP/1.1\r\n\r\nversion\r\n");
  expect(await browser.rest()).not.toContain("version");
});

test("with a broker, the file's ports are entities whose switch works", async () => {
  const broker = await startBroker();
  const ha = await Discovery.connect(broker.url);
  onTestFinished(async () => {
    await ha.close();
    await broker.stop();
  });
  const [port, adminPort, tty] = [await freePort(), await freePort(), device()];
  const [sibling, spare, spareTty] = [await freePort(), await freePort(), device()];
  const text =
    adminAt(adminPort) +
    connection("meter", loopback(port), tty.path) +
    connection("sibling", loopback(sibling), tty.path, "enable: off") +
    connection("spare", loopback(spare), spareTty.path, "enable: off");
  const server = await launch("farplug", text, [port, adminPort], { env: { FARPLUG_MQTT_URL: broker.url } });
  const meter = await ha.device("meter");
  await meter.becomes("status", "shared");
  await expect.poll(() => meter.attributes().raw_url).toBe(`tcp://127.0.0.1:${port}`);

  const client = await dial(port);
  await meter.set("serial_share", false);
  await client.rest();
  await eventually(() => !portsOf(server.pid).includes(port));
  expect(await (await dialAdmin(adminPort)).ask("setportenable meter on")).toBe("");
  await reaches(await dial(port), tty);
  await meter.becomes("status", "shared");
  const admin = await dialAdmin(adminPort);
  expect(await admin.ask("setportenable meter off")).toBe("");
  await meter.becomes("status", "idle");
  expect(portsOf(server.pid)).toEqual([adminPort]);
  expect(await admin.ask("setportenable meter on")).toBe("");

  await (await ha.device("spare")).set("serial_share", true);
  await server.listens([spare]);
  await reaches(await dial(spare), spareTty);
  expect(portsOf(server.pid)).not.toContain(sibling);
  expect(await (await dialAdmin(adminPort)).ask("setportenable spare off")).toBe("");
  await eventually(() => !portsOf(server.pid).includes(spare));
});

test("a connection whose TCP port is taken stays an error while clients visit another on its tty", async () => {
  const [taken, free, tty, file] = [await freePort(), await freePort(), device(), join(scratchFolder(), "two.yaml")];
  const squatter = createServer().listen(taken, "127.0.0.1");
  onTestFinished(() => void squatter.close());
  writeFileSync(file, connection("first", loopback(taken), tty.path) + connection("second", loopback(free), tty.path));
  const first = await (await startSerialNode({ ser2net_file: file })).ha.device("first");
  await first.becomes("status", "error");
  await reaches(await dial(free), tty);
  await eventually(() => first.state("serial_client") !== "none");
  expect(first.attributes().reason).toContain(`TCP port ${taken} is already in use`);
  squatter.close();
  await first.becomes("status", "shared");
});

test("ser2net_file gives an ordinary node the ports, under its allow option, until it is removed", async () => {
  const [port, tty, file] = [await freePort(), device(), join(scratchFolder(), "ser2net.conf")];
  writeFileSync(file, `${port}:raw:0:${tty.path}:4800\n`);
  const node = await startNode({ ser2net_file: file, broker_port: 0, panel_port: 0, allow: ["127.0.0.1"] });
  onTestFinished(async () => void (await node.stop()));
  await eventually(() => portsOf(node.pid()).includes(port));
  expect(await (await dial(port, { localAddress: "127.0.0.2" })).rest()).toMatch(/denied/);
  const client = await dial(port);
  await reaches(client, tty);
  expect(tty.settings().baudRate).toBe(4800);

  node.configure({ ser2net_file: undefined });
  process.kill(node.pid(), "SIGHUP");
  await eventually(() => !portsOf(node.pid()).includes(port));
  await reaches(client, tty);
});
