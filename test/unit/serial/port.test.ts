import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { closeSync, constants, openSync, readdirSync, readlinkSync } from "node:fs";
import { Duplex } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { DEFAULT_LINE } from "../../../src/platform/line-settings.ts";
import { Inotify, IS_CLOSED } from "../../../src/platform/linux/inotify.ts";
import { ioctl } from "../../../src/platform/linux/libc.ts";
import { tryLock } from "../../../src/platform/linux/lock.ts";
import { resolveLink } from "../../../src/platform/linux/sysfs.ts";
import { Tty } from "../../../src/platform/linux/tty/tty.ts";
import {
  ALL_BYTES,
  accept,
  dial,
  eventually,
  fakePort,
  heard,
  ptyPort,
  rawClient,
  SETTINGS,
  serve,
  testPty,
} from "./rig.ts";

const [TIOCEXCL, TIOCNXCL] = [0x540c, 0x540d];
const RAW = { protocol: "raw" };
const clientCount = (port, count) => eventually(() => port.clients().length).toBe(count);
const neverReads = () => new Duplex({ read() {}, write() {} });

test("raw mode passes any bytes both ways, adds nothing, and waits for a slow side", async () => {
  const { pty, port } = await ptyPort();
  const socket = await dial(await serve(port, RAW));
  await clientCount(port, 1);
  const [up, down] = [1, 2].map(() => Buffer.concat([ALL_BYTES, randomBytes(3_000_000)]));
  socket.write(up);
  pty.master.write(down);
  await eventually(() => port.clients()[0].stream.isPaused()).toBe(true);
  const [atDevice, atClient] = [heard(pty.master), heard(socket)];
  await eventually(() => [atDevice.length, atClient.length]).toEqual([up.length, down.length]);
  expect([atDevice.bytes().equals(up), atClient.bytes().equals(down)]).toEqual([true, true]);
  expect(port.counters).toEqual({ received: down.length, sent: up.length, dropped: 0, overflows: 0 });
});

test("what a client writes just before it leaves still reaches a port that is not kept open", async () => {
  const { pty, port } = await ptyPort({ keepOpen: false });
  const data = randomBytes(200_000);
  (await dial(await serve(port, RAW))).end(data);
  const atDevice = heard(pty.master);
  await eventually(() => atDevice.length).toBe(data.length);
  await eventually(() => port.state().open).toBe(false);
});

test("a second client takes over from one that has vanished, or is refused", async () => {
  const { adapter, port } = await fakePort();
  const first = await rawClient(await serve(port, RAW));
  await clientCount(port, 1);
  const refused = await rawClient(await serve(port, { ...RAW, refusal: (problem) => problem.code }));
  await eventually(() => [refused.text(), refused.socket.closed]).toEqual(["port-busy", true]);
  const second = await rawClient(await serve(port, { ...RAW, takeover: true }));
  second.socket.write("mine");
  await eventually(() => [first.socket.closed, adapter.done]).toEqual([true, ["data mine"]]);
});

test("of three readers one stops; it is dropped, and the others get every byte", async () => {
  const { pty, port } = await ptyPort();
  const endpoint = { name: "test", ...RAW, maxClients: 3 };
  const tcp = await serve(port, endpoint);
  const readers = [await rawClient(tcp), await rawClient(tcp)];
  accept(port, neverReads(), endpoint);
  await clientCount(port, 3);
  const data = randomBytes(2_000_000);
  pty.master.write(data);
  await eventually(() => readers.map(({ length }) => length)).toEqual([data.length, data.length]);
  expect(readers.map((reader) => reader.bytes().equals(data))).toEqual([true, true]);
  expect(port.lines.join()).toContain("local left: it fell 1 MiB behind");
});

test("a line that cannot wait is buffered up to 1 MiB, and then the overflow is reported", async () => {
  const { adapter, port } = await fakePort();
  accept(port, neverReads(), { name: "test", ...RAW });
  let sent = 0;
  for (; adapter.reading; sent += 100) adapter.events.data(Buffer.alloc(100));
  expect(sent / 2 ** 20).toBeCloseTo(1, 0.5);
  expect([port.overflow?.code, port.counters.overflows]).toEqual(["serial-overflow", 1]);
  expect(port.lines.join()).toMatch(/WARNING 1 MiB from the device waits unread/);
});

test("twenty clients come and go on a port that is kept open: one open, and no edge after it", async () => {
  const { adapter, port, opening } = await fakePort({ signals: { dtr: false, rts: true } });
  const tcp = await serve(port, RAW);
  for (let round = 0; round < 20; round++) {
    const socket = await dial(tcp);
    await clientCount(port, 1);
    socket.destroy();
    await clientCount(port, 0);
  }
  await port.settled();
  expect([opening, adapter.done]).toEqual([["open", "115200 8N1 none", "dtr=0 rts=1"], []]);
});

test("an endpoint brings its own settings, lock, banner and strings", async () => {
  const { adapter, port } = await fakePort({ keepOpen: false });
  const [banner, opening, closing] = ["hello", "ATZ", "ATH"].map((text) => () => Buffer.from(text));
  const lock = (path) => adapter.done.push(`lock ${path}`) && (() => adapter.done.push("unlock"));
  const client = await rawClient(
    await serve(port, { ...RAW, line: { baudRate: 300 }, banner, opening, closing, lock }),
  );
  await eventually(client.text).toBe("hello");
  client.socket.end("x");
  await eventually(() => adapter.done).toEqual([
    ...["lock /dev/ttyFAKE", "open", "300 8N1 none", "dtr=1 rts=1"],
    ...["data ATZ", "data x", "data ATH", "close", "unlock"],
  ]);
});

test("an idle client is dropped", async () => {
  const { port } = await fakePort();
  const { socket } = await rawClient(await serve(port, { ...RAW, idleSeconds: 0.05 }));
  await eventually(() => socket.closed).toBe(true);
  expect(port.lines.join()).toContain("idle for 0.05 s");
});

test("a stick drops off after the first write; the client carries on, with its settings", async () => {
  const { adapter, port } = await fakePort();
  const client = await rawClient(await serve(port, { ...RAW, line: { baudRate: 9600 } }));
  client.socket.write("reset");
  await eventually(() => adapter.done).toContain("data reset");
  adapter.done.length = 0;
  adapter.plug(false);
  client.socket.write("hello");
  await eventually(() => port.counters.sent).toBe(10);
  adapter.plug(true);
  await eventually(() => adapter.done).toEqual(["close", "open", "9600 8N1 none", "dtr=1 rts=1", "data hello"]);
  adapter.events.data(Buffer.from("back"));
  await eventually(client.text).toBe("back");
});

test("a stick that stays away leaves no dead socket", async () => {
  const { adapter, port } = await fakePort();
  adapter.patience = 10;
  const tcp = await serve(port, RAW);
  const before = await rawClient(tcp);
  await clientCount(port, 1);
  adapter.plug(false);
  await eventually(() => before.socket.closed).toBe(true);
  const during = await rawClient(tcp);
  await eventually(() => during.socket.closed).toBe(true);
  expect(port.problem?.code).toBe("tty-absent");
});

test("a tty that hangs up is noticed, and its descriptor closed", async () => {
  const { pty, port } = await ptyPort();
  const onPty = (fd) => resolveLink(`/proc/self/fd/${fd}`) === pty.path;
  const fds = readdirSync("/proc/self/fd").filter(onPty);
  // The pty's own, and the port's two.
  expect(fds).toHaveLength(3);
  pty.master.destroy();
  await eventually(() => port.problem?.code).toMatch(/^tty-/);
  const stillOpen = (fd) => readdirSync("/proc/self/fd").includes(fd) && readlinkSync(`/proc/self/fd/${fd}`);
  await eventually(() => fds.map(stillOpen).join()).not.toContain("deleted");
});

test("a tty that hangs up under a new setting is lost, before it can be said to refuse", async () => {
  const pty = testPty();
  const lost = vi.fn();
  const tty = await Tty.open(pty.path, { untouched: false, writeOnly: false }, { lost });
  await new Promise((resolve) => pty.master.once("close", resolve).destroy());
  await expect(tty.configure(DEFAULT_LINE)).rejects.toThrow();
  expect(lost.mock.calls).toMatchObject([[{ code: "tty-lost" }]]);
  await tty.close();
});

test("a read that brings nothing is no hang-up, and what follows still arrives", async () => {
  const pty = testPty();
  // In line mode, Ctrl-D on an empty line makes one read return nothing.
  execFileSync("stty", ["-F", pty.path, "icanon", "eof", "^D"]);
  const news: string[] = [];
  const events = { data: (data) => news.push(`${data}`), lost: () => news.push("lost"), writable() {}, modem() {} };
  const tty = await Tty.open(pty.path, { untouched: true, writeOnly: false }, events);
  tty.setReading(true);
  pty.master.write("one\n\x04two\n");
  await eventually(() => news).toEqual(["one\n", "two\n"]);
  await tty.close();
});

test("a setting that the tty lacks is a clear error, until it is taken back", async () => {
  const rs485 = { rtsOnSend: true, delayBeforeMs: 0, delayAfterMs: 0, receiveWhileSending: false };
  const { pty, port } = await ptyPort({ line: { ...DEFAULT_LINE, rs485 } });
  expect(port.problem?.message).toBe(`${pty.path} cannot do RS-485.`);
  port.update(SETTINGS);
  await eventually(() => [port.problem, port.state().open]).toEqual([undefined, true]);
});

test("a tty that has refused its settings is not opened again until something changes", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const { adapter, port, opening } = await fakePort({ line: { ...DEFAULT_LINE, baudRate: 4_000_000 } });
  await vi.advanceTimersByTimeAsync(60_000);
  expect([port.problem?.code, opening, adapter.done]).toEqual(["line-setting-refused", ["open", "close"], []]);
  adapter.plug(true);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(adapter.done).toEqual(["open", "close"]);
});

test.each([
  ["flock", (fd) => tryLock(fd)],
  ["TIOCEXCL", (fd) => ioctl(fd, TIOCEXCL)],
])("a tty that another program holds with %s is left as it is", async (_name, lock) => {
  const pty = testPty();
  const fd = openSync(pty.path, constants.O_RDWR | constants.O_NOCTTY);
  lock(fd);
  await expect(Tty.open(pty.path, {}, {})).rejects.toMatchObject({ code: "tty-locked" });
  const closes = new Inotify();
  closes.watch(pty.path, IS_CLOSED);
  await expect(Tty.open(pty.path, {}, {})).rejects.toMatchObject({ code: "tty-locked" });
  expect(closes.take(), "a second try must not open it, which would move its lines").toBe(false);
  closes.close();
  ioctl(fd, TIOCNXCL);
  closeSync(fd);
  await (await Tty.open(pty.path, {}, {})).close();
});

test("a file that is no tty is never written to", async () => {
  for (const path of ["package.json", "/dev/null"]) {
    await expect(Tty.open(path, {}, {})).rejects.toMatchObject({ code: "not-a-tty" });
  }
});
