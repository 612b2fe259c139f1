// Every scenario runs against Debian's ser2net and against Farplug, with the same file and the same commands.
// Where `program` is asked, the two differ, and docs/reference/ser2net.md lists it.
import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { connect } from "node:tls";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { freePort, scratchFolder } from "../../support/node.ts";
import {
  adminAt,
  connection,
  device,
  dial,
  dialAdmin,
  EVERY_BYTE,
  eventually,
  exchange,
  launch,
  loopback,
  options,
  type Program,
  portsOf,
  wire,
} from "../../unit/ser2net/rig.ts";

const freePorts = (count: number) => Promise.all(Array.from({ length: count }, freePort));
const comPort = (...bytes: number[]) => String.fromCharCode(255, 250, 44, ...bytes, 255, 240);
const bytesOf = (text: string) => [...Buffer.from(text)];
const WILL_COM_PORT = "\xff\xfb\x2c";

function makeCertificate(folder: string) {
  const [key, cert] = [join(folder, "key.pem"), join(folder, "cert.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=localhost";
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", cert], { stdio: "ignore" });
  return { key, cert };
}

async function dialTls(port: number, cert: string) {
  const socket = connect({ host: "127.0.0.1", port, servername: "localhost", ca: readFileSync(cert) });
  await once(socket, "secureConnect");
  return wire(socket);
}

describe.each<Program>(["ser2net", "farplug"])("%s", (program) => {
  /** One connection called `one` on a pty, and an admin port. */
  async function onePort({ stack = "", line = "115200n81,local", lines = [] as string[], args = [] as string[] } = {}) {
    const [port, adminPort] = await freePorts(2);
    const tty = device();
    const text = adminAt(adminPort) + connection("one", stack + loopback(port), `${tty.path},${line}`, ...lines);
    const server = await launch(program, text, [port, adminPort], { args });
    return { port, adminPort, tty, server, admin: await dialAdmin(adminPort) };
  }

  /** ser2net flushes the tty right after its close string, and a pty may not have passed that on by then. */
  const closedWith = (closestr: string, openstr: string) =>
    expect.toBeOneOf(program === "ser2net" ? [closestr + openstr, openstr] : [closestr + openstr]);

  test("a raw port sets up the line, passes every byte, and tells a second client that it is taken", async () => {
    const { port, tty } = await onePort({ line: "57600n82,local,rtscts" });
    const client = await dial(port);
    expect(await exchange(client, tty, EVERY_BYTE)).toEqual(["", ""]);
    expect(tty.settings()).toMatchObject({ baudRate: 57600, stopBits: 2, flowControl: "rtscts", local: true });
    expect(await (await dial(port)).rest()).toBe("Port already in use\r\n");
    expect(await exchange(client, tty)).toEqual(["", ""]);
    const lock = `/var/lock/LCK..pts_${basename(tty.path)}`;
    if (program === "farplug") expect(existsSync(lock)).toBe(existsSync("/var/lock"));
  });

  test("the banner goes to each client, the open and close strings to the device once", async () => {
    const lines = options(
      String.raw`banner: '\o on \p to \d\x21\041\r\n'`,
      String.raw`openstr: 'open\r'`,
      String.raw`closestr: 'close \N\r'`,
      "max-connections: 2",
    );
    const { port, tty, admin } = await onePort({ lines });
    const banner = `one on ${loopback(port)} to serialdev,${tty.path},115200n81,local!!\r\n`;
    const first = await dial(port);
    expect(await first.through("\n")).toBe(banner);
    expect(await tty.through("\r")).toBe("open\r");
    const second = await dial(port);
    expect(await second.through("\n")).toBe(banner);
    expect(await (await dial(port)).rest()).toBe("Port already in use\r\n");
    expect(await exchange(second, tty)).toEqual(["", ""]);
    expect(await first.through("ping")).toBe("ping");
    first.close();
    await first.rest();
    expect(await exchange(second, tty)).toEqual(["", ""]);
    second.close();
    await admin.idle("one");
    await dial(port);
    expect(await tty.through("open\r")).toEqual(closedWith("close one\r", "open\r"));
  });

  test("with kickolduser a new client takes over, and closeon ends its session", async () => {
    const { port, tty } = await onePort({ lines: options("kickolduser: true", String.raw`closeon: 'bye\n'`) });
    const old = await dial(port);
    await exchange(old, tty);
    const fresh = await dial(port);
    expect(await old.rest()).toBe("");
    await exchange(fresh, tty);
    tty.send("so, b");
    await fresh.through("so, b");
    tty.send("ye\n");
    expect(await fresh.rest()).toBe("ye\n");
  });

  test("an idle client is dropped at the time-out", async () => {
    const { port } = await onePort({ lines: ["timeout: 1"] });
    expect(await (await dial(port)).rest()).toBe("");
  });

  test("RFC 2217 answers with the signature, and takes baud rates in its own form and in Cisco's", async () => {
    const { port, tty } = await onePort({ stack: "telnet(rfc2217),", lines: options("signature: bench 4") });
    const client = await dial(port);
    await client.through("\xff\xfd\x2c");
    client.send(WILL_COM_PORT);
    await exchange(client, tty);
    client.send(comPort(0));
    await client.through(comPort(100, ...bytesOf("bench 4")));
    client.send(comPort(1, 0, 0, 0x96, 0));
    await client.through(comPort(101, 0, 0, 0x96, 0));
    expect(tty.settings().baudRate).toBe(38400);
    client.send(comPort(1, 10));
    await client.through(comPort(101, 10));
    expect(tty.settings().baudRate).toBe(19200);
  });

  test("pyserial talks to an RFC 2217 port", async () => {
    const { port, tty } = await onePort({ stack: "telnet(rfc2217)," });
    // On a pty, ser2net does not acknowledge DTR and RTS.
    const url = `rfc2217://127.0.0.1:${port}${program === "ser2net" ? "?ign_set_control" : ""}`;
    const script = `import serial
port = serial.serial_for_url("${url}", 230400, timeout=20)
port.write(bytes(range(256)))
print(port.read(256).hex())`;
    const running = promisify(execFile)("/usr/bin/python3", ["-c", script]);
    expect(await tty.through(EVERY_BYTE)).toBe(EVERY_BYTE);
    expect(tty.settings().baudRate).toBe(230400);
    tty.send(EVERY_BYTE);
    expect((await running).stdout.trim()).toBe(Buffer.from(EVERY_BYTE, "latin1").toString("hex"));
  });

  test("a legacy file keeps its modes, framing, strings and admin port", async () => {
    const [raw, telnet, printer, off, adminPort] = await freePorts(5);
    const [meter, router, lp] = [device(), device(), device()];
    const text = String.raw`# in the cellar
BANNER:hi:two \
lines\r\n
CONTROLPORT:127.0.0.1,${adminPort}
127.0.0.1,${raw}:raw:600:${meter.path}:4800 XONXOFF LOCAL -RTSCTS max-connections=2
127.0.0.1,${telnet}:telnet:0:${router.path}:19200 LOCAL hi
127.0.0.1,${printer}:rawlp:0:${lp.path}
127.0.0.1,${off}:off:0:${meter.path}:9600
`;
    const server = await launch(program, text, [raw, telnet, printer, adminPort], { name: "ser2net.conf" });
    expect(portsOf(server.pid)).not.toContain(off);
    expect(await exchange(await dial(raw), meter)).toEqual(["", ""]);
    expect(meter.settings()).toMatchObject({ baudRate: 4800, flowControl: "xonxoff" });
    expect(await (await dialAdmin(adminPort)).ask(`showport 127.0.0.1,${raw}`)).toContain("timeout: 600\r\n");

    const console = await dial(telnet);
    expect(await console.through("two lines\r\n")).toContain("\xff\xfb\x01");
    console.send("a\xff\xffb");
    expect(await router.through("b")).toBe("a\xffb");
    router.send("c\xffd");
    await console.through("c\xff\xffd");

    (await dial(printer)).send("page\f");
    expect(await lp.through("\f")).toBe("page\f");
    expect(lp.settings().baudRate).toBe(115200);
  });

  test("defaults, defines, includes and -p build on each other; two ports share one tty in turn", async () => {
    const [slow, fast, adminPort] = await freePorts(3);
    const [tty, folder] = [device(), scratchFolder()];
    writeFileSync(join(folder, "a.port"), connection("fast", loopback(fast), "*(tty)"));
    const defaults = (speed: number) => `default:\n  name: speed\n  value: ${speed}n81\n  class: serialdev\n`;
    const text = [
      `%YAML 1.1\n---\ndefine: &tty ${tty.path},local\n`,
      defaults(2400),
      connection("slow", loopback(slow), "*(tty)"),
      defaults(460800),
      // Last, since ser2net 4.3.11 reads nothing after it.
      `include: ${folder}/*.port\n`,
    ].join("");
    await launch(program, text, [slow, fast, adminPort], { args: ["-p", `telnet,${loopback(adminPort)}`] });

    const client = await dial(slow);
    await exchange(client, tty);
    expect(tty.settings().baudRate).toBe(2400);
    expect(await (await dial(fast)).rest()).toBe("Port's device already in use\r\n");
    client.close();
    await (await dialAdmin(adminPort)).idle("slow");
    await exchange(await dial(fast), tty);
    expect(tty.settings().baudRate).toBe(460800);
  });

  test("TLS, remaddr, one-way ports, a rotator and an absent device", async () => {
    const [secure, picky, readOnly, rotator, absent, adminPort] = await freePorts(6);
    const [a, b, c, folder] = [device(), device(), device(), scratchFolder()];
    const { key, cert } = makeCertificate(folder);
    const text = [
      adminAt(adminPort),
      connection("secure", `ssl(key=${key},cert=${cert}),${loopback(secure)}`, `${a.path},local`),
      connection("picky", loopback(picky), `${b.path},local`, ...options("remaddr: 127.0.0.2,0")),
      connection(
        "look",
        loopback(readOnly),
        `${c.path},local`,
        ...options("no-acc-to-con: true", "banner: hi", "openstr: begin", "closestr: end"),
      ),
      connection("absent", loopback(absent), `${folder}/unplugged`),
      `rotator: &any\n  accepter: ${loopback(rotator)}\n  connections: [*picky]\n`,
    ].join("");
    await launch(program, text, [secure, picky, readOnly, rotator, absent, adminPort]);

    expect(await exchange(await dialTls(secure, cert), a, EVERY_BYTE)).toEqual(["", ""]);

    expect(await (await dial(picky)).rest()).toBe("Accessed denied due to your net address\r\n");
    await exchange(await dial(rotator, { localAddress: "127.0.0.2" }), b);
    expect(await (await dial(rotator)).rest()).toBe("No free port found\r\n");

    const watcher = await dial(readOnly);
    await watcher.through("hi");
    await c.through("begin");
    c.send("reading");
    await watcher.through("reading");
    watcher.send("never");
    watcher.close();
    await (await dialAdmin(adminPort)).idle("look");
    await dial(readOnly);
    expect(await c.through("begin")).toEqual(closedWith("end", "begin"));

    expect(await (await dial(absent)).rest()).toMatch(/^Device open failure: .+\r\n$/);
  });

  test("a port listens on IPv6", async () => {
    const [port] = await freePorts(1);
    const tty = device();
    await launch(program, connection("six", `ipv6,tcp,::1,${port}`, `${tty.path},local`), [port]);
    expect(await exchange(await dial(port, { host: "::1" }), tty)).toEqual(["", ""]);
  });

  test("trace files hold the traffic, plain or as a hex dump", async () => {
    const folder = scratchFolder();
    const lines = options(
      `trace-read: ${folder}/\\o.read`,
      `trace-both: ${folder}/both`,
      "trace-both-hexdump: true",
      "trace-both-timestamp: true",
    );
    const { port, tty, admin } = await onePort({ lines });
    const client = await dial(port);
    client.send("AT+VERSION\r");
    await tty.through("\r");
    tty.send("OK\xff");
    await client.through("\xff");
    client.close();
    await admin.idle("one");
    expect(readFileSync(join(folder, "one.read"), "latin1")).toBe("OK\xff");
    const both = readFileSync(join(folder, "both"), "utf8").replace(/^\d{4}\/\d\d\/\d\d \d\d:\d\d:\d\d /gm, "T ");
    expect(both.split("\n")).toEqual([
      expect.stringMatching(/^T OPEN \(ipv4,127\.0\.0\.1,\d+\)$/),
      "T tcp  41 54 2b 56 45 52 53 49  |AT+VERSI|",
      "T tcp  4f 4e 0d                 |ON.|",
      "T term 4f 4b ff                 |OK.|",
      expect.stringMatching(/^T CLOSE netcon \(.+\)$/),
      "T CLOSE port (All users disconnected)",
      "",
    ]);
  });

  test("SIGHUP opens new ports, leaves live clients alone, and sends away those of a disabled port", async () => {
    const [stays, goes, added, adminPort] = await freePorts(4);
    const [a, b, c] = [device(), device(), device()];
    const file = (speed: number, ...more: string[]) =>
      adminAt(adminPort) +
      connection("stays", loopback(stays), `${a.path},${speed},local`) +
      connection("goes", loopback(goes), `${b.path},local`, ...more);
    const server = await launch(program, file(38400), [stays, goes, adminPort]);
    const [client, guest, admin] = [await dial(stays), await dial(goes), await dialAdmin(adminPort)];
    await exchange(client, a);
    await exchange(guest, b);

    const more = connection("added", loopback(added), `${c.path},local`);
    server.rewrite(file(1200) + more);
    server.hangUp();
    await server.listens([added]);
    await exchange(await dial(added), c);
    expect(await exchange(client, a)).toEqual(["", ""]);
    expect(a.settings().baudRate).toBe(38400);
    expect(await admin.ask("showport stays")).toContain("Port will be reconfigured when current session closes.");
    // ser2net 4.3.11 fails an assertion when it shuts a port that was in use at a reload.
    if (program === "ser2net") return;

    server.rewrite(file(1200, "enable: off") + more);
    server.hangUp();
    expect(await guest.rest()).toBe("");
    client.close();
    await admin.idle("stays");
    await server.listens([stays]);
    await exchange(await dial(stays), a);
    expect(a.settings().baudRate).toBe(1200);
  });

  test("the admin port shows ports in the same words", async () => {
    const { port, tty, admin } = await onePort({ line: "19200e71,local,xonxoff", lines: ["timeout: 300"] });
    const connector = `serialdev,${tty.path},19200e71,local,xonxoff`;
    expect((await admin.ask("showport")).split("\r\n")).toEqual([
      "port: one",
      `  accepter: ${loopback(port)}`,
      "  enable state: on",
      "  timeout: 300",
      `  device: ${connector}`,
      "  device config: 19200E71,XONXOFF,CLOCAL",
      "  tcp to device state: waiting input",
      "  device to tcp state: waiting input",
      "  bytes read from device: 0",
      "  bytes written to device: 0",
      "",
    ]);
    expect((await admin.ask("showshortport one")).split("\r\n")).toEqual([
      `Port name${" ".repeat(14)}Type   Timeout Remote address${" ".repeat(38)}Accepter${" ".repeat(15)}Device` +
        `${" ".repeat(17)}TCP to device  Device to TCP     TCP in   TCP out    Dev in   Dev out State`,
      `${"one".padEnd(23)}on         300 ${"unconnected".padEnd(52)}${loopback(port).padEnd(23)}${connector} ` +
        `waiting input  waiting input ${"         0".repeat(4)} ${tty.path},19200E71,XONXOFF,CLOCAL offline`,
      "",
    ]);
    await exchange(await dial(port), tty);
    expect(await admin.ask("showport one")).toMatch(
      /connected to: ipv4,127\.0\.0\.1,\d+\r\n {4}bytes read from TCP: 4\r\n {4}bytes written to TCP: 4\r\n.*state: waiting output\r\n {2}bytes read from device: 4\r\n {2}bytes written to device: 4\r\n$/s,
    );
  });

  test("the admin port refuses in the same words", async () => {
    const { admin, adminPort } = await onePort();
    for (const [command, error] of [
      ["frob", "Unknown command - frob"],
      ["showport two", "Invalid port number - two"],
      ["disconnect", "No port given"],
      ["disconnect one", "Port not connected - one"],
      ["setporttimeout one", "No timeout given"],
      ["setporttimeout one soon", "Invalid timeout - soon"],
      ["setportenable one", "No enable given"],
      ["setportenable two on", "Invalid port - two"],
      ["setportenable one maybe", "Invalid enable - maybe"],
      ["setportenable one on", "port was already in the given state"],
      ["setportcontrol one", "No device controls"],
      ["setportcontrol one DTRHI", "Port is not currently connected - one"],
      ["monitor tcp", "No monitor port given"],
      ["monitor tcp two", "Invalid port number - two"],
    ]) {
      expect(await admin.ask(command)).toBe(`error: ${error}\r\n`);
    }
    expect(await admin.ask("version")).toMatch(/^version: \d+\.\d+\.\d+\S*\r\n$/);
    expect(await admin.ask("help")).toContain("setportcontrol");
    admin.send("verx\bsion\r");
    expect(await admin.through("-> ")).toContain("verx\b \bsion\r\nversion: ");
    for (let others = 0; others < 3; others++) await dialAdmin(adminPort);
    expect(await (await dial(adminPort)).rest()).toBe("Too many controller ports\r\n");
    admin.send("exit\r");
    expect(await admin.rest()).not.toContain("->");
  });

  test("the admin monitors, disconnects, times out, disables and enables a port", async () => {
    const { port, tty, admin, server } = await onePort();
    let client = await dial(port);
    await exchange(client, tty);
    for (const [type, seen] of [
      ["tcp", "down"],
      ["term", "up"],
    ]) {
      expect(await admin.ask(`monitor ${type} one`)).toBe("");
      client.send("down");
      await tty.through("down");
      tty.send("up");
      await client.through("up");
      expect(await admin.through(seen)).toBe(seen);
      expect(await admin.ask("monitor stop")).toBe("");
    }
    expect(await admin.ask("setportcontrol one DTRLO RTSUP")).toBe("error: Invalid device control - RTSUP\r\n");
    expect(await admin.ask("disconnect one")).toBe("");
    await client.rest();
    await admin.idle("one");

    client = await dial(port);
    await exchange(client, tty);
    expect(await admin.ask("setportenable one off")).toBe("");
    await client.rest();
    expect(await admin.ask("showport one")).toContain("enable state: off");
    await eventually(() => !portsOf(server.pid).includes(port));
    expect(await admin.ask("setportenable one on")).toBe("");

    client = await dial(port);
    await exchange(client, tty);
    expect(await admin.ask("setporttimeout one 1")).toBe("");
    await client.rest();
  });

  test("in YAML mode the admin port answers in documents, and reports clients", async () => {
    const { port, tty, admin } = await onePort();
    const document = (...lines: string[]) => ["", "%YAML 1.1", "---", ...lines, "...", ""].join("\r\n");
    const next = async () => (await admin.through("...\r\n")).replace(/127\.0\.0\.1,\d+'/g, "ADDRESS'");
    admin.send("yaml\r");
    await admin.through("yaml\r\n");
    admin.send("help\r");
    expect(await next()).toBe(
      document("response: ", "  name: !!str 'help'", "  error: !!str 'Unknown command - help'"),
    );

    const command = (body: string) => admin.send(`%YAML 1.1\n---\ncommand:\n${body}\n...\n`);
    command("  name: setporttimeout\n  id: 7\n  parms: [one, 30]");
    expect(await next()).toBe(document("response: ", "  name: !!str 'setporttimeout'", "  id: !!str '7'"));
    command("  name: showport\n  parms:\n  - one");
    expect(await next()).toMatch(
      /^\r\n%YAML 1.1\r\n---\r\nresponse: \r\n {2}name: !!str 'showport'\r\n {2}port: \r\n {4}name: !!str 'one'\r\n.*timeout: !!int 30\r\n.*close state: !!str 'retained'\r\n\.\.\.\r\n$/s,
    );

    const client = await dial(port);
    const notice = ["  name: !!str 'one'", "  remaddr: !!str 'ipv4,ADDRESS'"];
    expect(await next()).toBe(document("new connection: ", ...notice));
    await exchange(client, tty);
    client.close();
    expect(await next()).toBe(document("disconnect: ", ...notice));
  });

  test("the commands that ser2net's manual and its code disagree on follow the manual", async () => {
    const { port, tty, admin } = await onePort();
    const answers = [await admin.ask("reload"), await admin.ask("setportconfig one 4800 2STOPBITS RTSCTS")];
    if (program === "ser2net") {
      expect(answers).toEqual(["error: reload done\r\n", "error: Unknown command - setportconfig\r\n"]);
      expect(await admin.ask("setportenable one telnet")).toBe("error: Invalid enable - telnet\r\n");
      return;
    }
    expect([...answers, await admin.ask(`setportenable ${port} telnet`)]).toEqual(["reload done\r\n", "", ""]);
    const [, greeting] = await exchange(await dial(port), tty);
    expect(greeting).toContain("\xff\xfb\x01");
    expect(tty.settings()).toMatchObject({ baudRate: 4800, stopBits: 2, flowControl: "rtscts" });
  });
});

test("at a reload Farplug reads a renewed certificate, keeps its client, and its rotator's turn", async () => {
  const [secure, one, two, rotator, adminPort] = await freePorts(5);
  const [tty, a, b, folder] = [device(), device(), device(), scratchFolder()];
  const { key, cert } = makeCertificate(folder);
  const text = [
    adminAt(adminPort),
    connection(
      "secure",
      `ssl(key=${key},cert=${cert}),${loopback(secure)}`,
      tty.path,
      ...options("max-connections: 2"),
    ),
    connection("one", `tcp,localhost,${one}`, a.path),
    connection("two", loopback(two), b.path, "enable: off"),
    `rotator: &any\n  accepter: ${loopback(rotator)}\n  connections: [*one, *two]\n`,
  ].join("");
  const server = await launch("farplug", text, [secure, one, rotator, adminPort]);
  const [client, guest, admin] = [await dialTls(secure, cert), await dial(rotator), await dialAdmin(adminPort)];
  await exchange(guest, a);
  guest.close();
  await admin.idle("one");

  makeCertificate(folder);
  expect(await admin.ask("reload")).toBe("reload done\r\n");
  await exchange(client, tty);
  await exchange(await dialTls(secure, cert), tty, "renewed");
  await exchange(await dial(rotator), b);
  expect(portsOf(server.pid)).not.toContain(two);
  expect(server.log()).not.toContain("WARNING");
});
