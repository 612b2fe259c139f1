// As side-by-side.test.ts, for the accepters and connectors besides TCP and a tty. The clients are gensio's own.
import { execFileSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { copyFileSync, existsSync, mkdirSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { certificate } from "../../support/certificates.ts";
import { FARPLUG, farplug, freePort, scratchFolder, startNode } from "../../support/node.ts";
import * as rig from "../../unit/ser2net/rig.ts";
import { startIpmiSim } from "./ipmi-sim.ts";

const { adminAt, connection, device, dial, EVERY_BYTE, eventually, exchange, farConnection } = rig;
const { gensiot, launch, loopback, options, wire } = rig;

/** A TCP server, and its clients as they come. */
async function server(port?: number) {
  const clients = [];
  const listener = createServer((socket) => clients.push(wire(socket))).listen(port ?? (await freePort()), "127.0.0.1");
  onTestFinished(() => void listener.close());
  await once(listener, "listening");
  return { port: listener.address().port, clients, next: () => eventually(() => clients.shift()) };
}

async function udpPeer() {
  const [socket, datagrams] = [createSocket("udp4"), []];
  onTestFinished(() => void socket.close());
  socket.on("message", (data) => datagrams.push(String(data))).bind(0, "127.0.0.1");
  await once(socket, "listening");
  return { port: socket.address().port, datagrams, send: (text, port) => socket.send(text, port, "127.0.0.1") };
}

/** ser2net's folder of users, each with a certificate of their own. */
function users(...names: string[]) {
  const authdir = scratchFolder();
  const logins = names.map((name) => {
    const [own, folder] = [certificate(name), join(authdir, name, "allowed_certs")];
    mkdirSync(folder, { recursive: true });
    copyFileSync(own.cert, join(folder, "own.crt"));
    execFileSync("openssl", ["rehash", folder]);
    return { name, ...own };
  });
  return { authdir, logins };
}

/** Whatever it sends, it is hung up on, and the device hears nothing of it. */
async function expectRefused(gensio: string, admitted: string, tty) {
  const stranger = gensiot(gensio);
  stranger.send("let me in");
  expect(await stranger.rest()).toBe("");
  expect(await exchange(gensiot(admitted), tty)).toEqual(["", ""]);
}

describe.each<rig.Program>(["ser2net", "farplug"])("%s", (program) => {
  async function onTty(accepter: (port: number) => string, ...lines: string[]) {
    const [port, tty] = [await freePort(), device()];
    const running = await launch(
      program,
      connection("one", accepter(port), `${tty.path},115200n81,local`, ...options("signature: x", ...lines)),
      [port],
    );
    return { port, tty, running };
  }

  async function onConnector(connector: string, ...lines: string[]) {
    const port = await freePort();
    const running = await launch(program, farConnection("one", loopback(port), connector, ...lines), [port]);
    return { port, running };
  }

  test("a UDP port belongs to the first address that writes, and with kickolduser to the latest", async () => {
    const { port, tty } = await onTty((port) => `udp,127.0.0.1,${port}`, "kickolduser: true");
    expect(await exchange(gensiot(`udp,127.0.0.1,${port}`), tty)).toEqual(["", ""]);
    const other = await udpPeer();
    other.send("mine", port);
    await tty.through("mine");
    tty.send("yours");
    await eventually(() => other.datagrams.join("") === "yours");
  });

  test("a Unix socket replaces a stale one, and has the mode that is asked for", async () => {
    const [path, port, tty] = [join(scratchFolder(), "meter"), await freePort(), device()];
    writeFileSync(path, "");
    const text = connection("one", `telnet,unix(delsock,perm=600),${path}`, tty.path) + adminAt(port);
    await launch(program, text, [port]);
    await eventually(() => statSync(path, { throwIfNoEntry: false })?.mode === 0o140600);
    expect(await exchange(gensiot(`telnet,unix,${path}`), tty, EVERY_BYTE)).toEqual(["", ""]);
  });

  test("sendon and chardelay put each line in a datagram of its own, however it arrives", async () => {
    const delays = ["chardelay-min: 100000", "chardelay-max: 1000000", String.raw`sendon: '\n'`];
    const { port, tty } = await onTty((port) => `udp,127.0.0.1,${port}`, ...delays);
    const peer = await udpPeer();
    peer.send("hello", port);
    await tty.through("hello");
    tty.send("one\ntwo\nrest");
    await eventually(() => peer.datagrams.length >= 3);
    expect(peer.datagrams).toEqual(["one\n", "two\n", "rest"]);
  });

  test("a tcp connector is dialled for each client, and its end is the client's", async () => {
    const far = await server();
    const { port } = await onConnector(loopback(far.port));
    expect(far.clients).toEqual([]);
    const [client, end] = [await dial(port), await far.next()];
    expect(await exchange(client, end, EVERY_BYTE)).toEqual(["", ""]);
    end.close();
    expect(await client.rest()).toBe("");
  });

  test.each(["telnet", "telnet(rfc2217)"])(
    "a %s connector passes every byte, and leaves the far line as it is",
    async (layer) => {
      const [farPort, tty] = [await freePort(), device()];
      await launch("ser2net", connection("far", `${layer},${loopback(farPort)}`, `${tty.path},57600n81,local`), [
        farPort,
      ]);
      const { port } = await onConnector(`${layer},${loopback(farPort)}`);
      expect(await exchange(await dial(port), tty, EVERY_BYTE)).toEqual(["", ""]);
      expect(tty.settings().baudRate).toBe(57600);
    },
  );

  test("a pty connector runs its program on a terminal, or makes a link for another to open", async () => {
    const [link, first, second] = [join(scratchFolder(), "tty"), await freePort(), await freePort()];
    const text =
      farConnection("shell", loopback(first), `pty,/bin/sh -c "tty; read word; echo got $word"`) +
      farConnection("link", loopback(second), `pty(raw,link=${link})`);
    await launch(program, text, [first, second]);
    const user = await dial(first);
    expect(await user.through("\r\n")).toMatch(/^\/dev\/pts\/\d+\r\n$/);
    user.send("it\r");
    expect(await user.through("got it\r\n")).toBe("it\r\ngot it\r\n");
    if (program === "farplug") await user.rest();

    const client = await dial(second);
    await eventually(() => existsSync(link));
    expect(await exchange(client, gensiot(`serialdev(nouucplock),${link},local`), EVERY_BYTE)).toEqual(["", ""]);
    client.close();
    await eventually(() => !existsSync(link));
  });

  test("with keepopen a client stays while its device is away, and what it wrote meanwhile arrives", async () => {
    const farPort = await freePort();
    const { port } = await onConnector(`keepopen,${loopback(farPort)}`);
    const client = await dial(port);
    client.send("early");
    const far = await server(farPort);
    const first = await far.next();
    expect(await first.through("early")).toBe("early");
    first.close();
    expect(await exchange(await far.next(), client)).toEqual(["", ""]);
  });

  test("connback calls when the device speaks, and again after a hang-up", async () => {
    const far = await server();
    const { tty, running } = await onTty(loopback, `connback: ${loopback(far.port)}`);
    await eventually(() => execFileSync("ls", ["-l", `/proc/${running.pid}/fd`]).includes(`${tty.path}\n`));
    await eventually(() => tty.settings().baudRate === 115200 && tty.settings().local);
    expect(far.clients).toEqual([]);
    for (const _ of [1, 2]) {
      const ringing = setInterval(() => tty.send("ring"), 200);
      const call = await far.next().finally(() => clearInterval(ringing));
      expect(await call.through("ring")).toBe("ring");
      await exchange(call, tty);
      call.close();
      await call.rest();
    }
  });

  test("a UDP port sends to its fixed address unasked", async () => {
    const peer = await udpPeer();
    const { port, tty } = await onTty((port) => `udp,127.0.0.1,${port}`, `connback: udp,127.0.0.1,${peer.port}`);
    await eventually(() => tty.send("x") ?? peer.datagrams.length > 0);
    peer.send("answer", port);
    expect(await tty.through("answer")).toMatch(/answer$/);
  });

  test("ssl with clientauth admits a user's certificate, and no other of that name", async () => {
    const [own, { authdir, logins }] = [certificate("localhost"), users("ann")];
    const stack = (port) => `ssl(key=${own.key},cert=${own.cert},clientauth),${loopback(port)}`;
    const { port, tty } = await onTty(stack, `authdir: ${authdir}`);
    const as = ({ key, cert }) => `ssl(CA=${own.cert},key=${key},cert=${cert}),${loopback(port)}`;
    await expectRefused(as(certificate("ann")), as(logins[0]), tty);
  });

  test("certauth under mux and telnet admits the allowed users only", async () => {
    const [own, { authdir, logins }] = [certificate("localhost"), users("ann", "bob")];
    const stack = (port) => `telnet(rfc2217),mux,certauth,ssl(key=${own.key},cert=${own.cert}),${loopback(port)}`;
    const { port, tty } = await onTty(stack, `authdir: ${authdir}`, "allowed-users: ann", "max-connections: 2");
    const as = ({ name, key, cert }) =>
      `telnet(rfc2217),mux,certauth(username=${name},key=${key},cert=${cert}),ssl(CA=${own.cert}),${loopback(port)}`;
    await expectRefused(as(logins[1]), as(logins[0]), tty);
    await expectRefused(as({ ...logins[1], name: "ann" }), as(logins[0]), tty);
  });

  test("a server's IPMI console is a port", async () => {
    const { tty, connector } = await startIpmiSim("hunter2");
    const { port } = await onConnector(connector());
    expect(await exchange(await dial(port), tty)).toEqual(["", ""]);
  });
});

test("Farplug holds ssl's users to allowed-users and to their own names, and takes a CA too", async () => {
  const [own, authority, { authdir, logins }] = [certificate("localhost"), certificate("house"), users("ann", "bob")];
  const [port, tty] = [await freePort(), device()];
  const stack = `ssl(key=${own.key},cert=${own.cert},clientauth,CA=${authority.cert}),${loopback(port)}`;
  const lines = options(`authdir: ${authdir}`, "allowed-users: ann cy", "max-connections: 9");
  await launch("farplug", connection("one", stack, tty.path, ...lines), [port]);
  const as = ({ key, cert }) => `ssl(CA=${own.cert},key=${key},cert=${cert}),${loopback(port)}`;
  await expectRefused(as(logins[1]), as(logins[0]), tty);
  await expectRefused(as(certificate("bob", authority)), as(certificate("cy", authority)), tty);
  await expectRefused(as(certificate("cy", logins[0])), as(logins[0]), tty);
  await expectRefused(`ssl(CA=${own.cert}),${loopback(port)}`, as(logins[0]), tty);
});

test("in Farplug a removed user is refused at the next login, and remaddr holds in front of gensio", async () => {
  const [own, { authdir, logins }] = [certificate("localhost"), users("ann", "bob")];
  const [[open, closed], tty] = [[await freePort(), await freePort()], device()];
  const entry = (name, port, ...more) =>
    connection(
      name,
      `certauth,ssl(key=${own.key},cert=${own.cert}),${loopback(port)}`,
      tty.path,
      ...options("max-connections: 9", ...more),
    );
  await launch("farplug", entry("a", open) + entry("b", closed, "remaddr: 127.0.0.9"), [open, closed], {
    args: ["-a", authdir],
  });
  const as = ({ name, key, cert }, port = open) =>
    `certauth(username=${name},key=${key},cert=${cert}),ssl(CA=${own.cert}),${loopback(port)}`;
  await expectRefused(as(logins[0], closed), as(logins[1]), tty);
  rmSync(join(authdir, "bob"), { recursive: true });
  await expectRefused(as(logins[1]), as(logins[0]), tty);
});

test("an IPMI console is a device that can be attached, and its password is never shown", async () => {
  const [{ tty, connector }, file] = [await startIpmiSim("hunter2"), join(scratchFolder(), "ser2net.yaml")];
  const wrong = await freePort();
  writeFileSync(
    file,
    farConnection("console", loopback(await freePort()), connector()) +
      farConnection("wrong", loopback(wrong), connector("hunter3").replace("115200", "9600")),
  );
  const node = await startNode({ ser2net_file: file, log_level: "debug" });
  onTestFinished(() => node.stop());
  const refusal = await (await dial(wrong)).rest();
  expect(refusal).toMatch(/^Device open failure: Cannot connect to ipmisol/);

  const { path } = JSON.parse((await node.cli("attach", "console", "--json")).stdout);
  expect(await exchange(gensiot(`serialdev(nouucplock),${path},local`), tty)).toEqual(["", ""]);
  const outputs = await Promise.all([
    node.cli("devices", "--json"),
    node.cli("doctor", "--diagnostics"),
    farplug(["ser2net", "--check", "-c", file]),
  ]);
  expect([refusal, node.log(), ...outputs.map(({ stdout }) => stdout)].join()).not.toContain("hunter");
});

test("started under the name ser2net, it takes ser2net's flags and gives its version as labgrid reads it", async () => {
  const link = join(scratchFolder(), "ser2net");
  symlinkSync(FARPLUG, link);
  expect(execFileSync(link, ["-v"], { encoding: "utf8" })).toMatch(/^ser2net version 4\.\d+\.\d+\n$/);
});
