// The requests here are those of Linux 6.12's drivers. The lab has the drivers themselves judge.
import fc from "fast-check";
import { expect, test } from "vitest";
import { DEFAULT_LINE } from "../../../src/platform/line-settings.ts";
import { byIdLink } from "../../../src/platform/linux/tty/by-id.ts";
import { markedInput } from "../../../src/platform/linux/tty/marked-input.ts";
import { NOTICE_ENDPOINT } from "../../../src/transports/serial/attach/descriptors.ts";
import { Problem } from "../../../src/util/problem.ts";
import { joinOwner, target } from "./adapter-rig.ts";
import { ALL_BYTES, eventually, ptyPort, rawClient, serve } from "./rig.ts";

function chip(name, more = {}) {
  const rig = target({ chip: name, release: 0x600, ...more });
  const set = (request, value, index = 0, data = Buffer.alloc(0)) =>
    rig.submit(0, data, { requestType: 0x40, request, value, index });
  return { ...rig, set, read: (length = 1024) => rig.submit(1, length) };
}

const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);

test.each([
  // bcdDevice, then the request's value and index
  [300, 0x600, 0x2710, 0],
  [14400, 0x600, 0x00d0, 1],
  [57600, 0x600, 0xc034, 0],
  [115200, 0x600, 0x001a, 0],
  [921600, 0x600, 0x8003, 0],
  [2_000_000, 0x600, 1, 0],
  [3_000_000, 0x600, 0, 0],
  [14400, 0x1000, 0x00d0, 0x101],
  [115200, 0x1000, 0x001a, 0x001],
  [300, 0x700, 0x2710, 0x002],
  [115200, 0x700, 0xc068, 0x202],
  [12_000_000, 0x900, 0, 0x201],
])("an FTDI's divisor for %i baud is understood on release %i", (baudRate, release, value, index) => {
  const { set, read, bridge } = chip("ftdi", { release });
  set(3, value, index);
  read();
  expect(bridge.state.coding).toEqual({ baudRate });
});

test.each([
  [50, 0x1680],
  [2400, 0xd981],
  [9600, 0xb282],
  [57600, 0x9883],
  [115200, 0xcc83],
  [250000, 0xe883],
  [921600, 0xf387],
  [2_000_000, 0xfd83],
])("a CH34x's divisor for %i baud is understood", (baudRate, registers) => {
  const { set, read, bridge } = chip("ch34x");
  set(0x9a, 0x1312, registers);
  read();
  expect(bridge.state.coding).toEqual({ baudRate });
});

test.each([
  [300, 300],
  [14400, 14397],
  [74880, 74766],
  [115200, 115384],
  [460800, 461538],
  [123711, 123711],
])("a CP210x gives the owner %i baud where its driver says %i", (baudRate, reached) => {
  const { set, read, bridge } = chip("cp210x");
  set(0x1e, 0, 0, words(reached));
  read();
  expect(bridge.state.coding).toEqual({ baudRate });
});

test("a stick that refuses a program's flow control still gets its baud rate, and the status says so", async () => {
  const { set, read, bridge } = chip("cp210x");
  const { port, adapter } = await joinOwner(bridge);
  const configure = port.configure.bind(port);
  const refusal = new Problem("line-setting-refused", "No flow control.", "");
  port.configure = (change) => (change.flowControl === "rtscts" ? Promise.reject(refusal) : configure(change));
  set(0x1e, 0, 0, words(9600));
  set(0x13, 0, 0, words(8, 0, 0, 0));
  read();
  await eventually(() => [adapter.done, port.clients()[0].refused]).toEqual([["9600 8N1 none"], refusal]);
  set(0x13, 0, 0, words(0, 3, 0, 0));
  await eventually(() => [adapter.done.at(-1), port.clients()[0].refused]).toEqual(["9600 8N1 xonxoff", undefined]);
});

test.each(["before", "after"])(
  "a rate that fails %s an unplug is noticed is set when the stick is back",
  async (when) => {
    const { set, read, bridge } = chip("cp210x");
    const { port, adapter } = await joinOwner(bridge);
    read();
    await eventually(() => adapter.watched).toBe(true);
    adapter.onConfigure = () => {
      adapter.onConfigure = undefined;
      if (when === "after") adapter.plug(false);
      else setImmediate(() => adapter.plug(false));
      throw new Problem("line-setting-refused", "It did not answer.", "");
    };
    set(0x1e, 0, 0, words(9600));
    await eventually(() => adapter.done.at(-1)).toBe("close");
    expect(port.state().line.baudRate).toBe(when === "after" ? 9600 : DEFAULT_LINE.baudRate);
    adapter.plug(true);
    await eventually(() => [adapter.done.includes("9600 8N1 none"), port.clients()[0].refused]).toEqual([
      true,
      undefined,
    ]);
  },
);

test("a fault stays with its byte behind a backlog, and each FTDI packet begins with its status", async () => {
  const { read, bridge } = chip("ftdi");
  const { adapter } = await joinOwner(bridge);
  expect([...read()().data]).toEqual([0x01, 0x60]);
  await eventually(() => adapter.watched).toBe(true);
  for (let count = 0; count < 5; count++) adapter.events.data(Buffer.alloc(60_000, 1));
  adapter.events.data(Buffer.of(7), "parity");
  adapter.events.data(Buffer.of(8));
  const packets = [];
  while (packets.at(-1)?.at(-1) !== 8) {
    const answer = read(4096);
    while (!answer()) await new Promise(setImmediate);
    packets.push(answer().data);
  }
  expect(packets.splice(-2).map((packet) => packet.toString("hex"))).toEqual(["016407", "016008"]);
  expect(packets.every((packet) => packet.length <= 1024 && packet.readUInt16BE() === 0x0160)).toBe(true);
  expect(packets.reduce((sum, packet) => sum + packet.length - 2, 0)).toBe(300_000);
});

test.each(["acm", "cp210x", "ftdi", "ch34x"])("a program that lags behind a %s still gets every byte", (name) => {
  const turns = fc.array(fc.tuple(fc.integer({ min: 1, max: 3000 }), fc.nat(3)), { minLength: 10, maxLength: 30 });
  const property = fc.property(turns, (turns) => {
    const { read, submit, bridge } = chip(name);
    submit(NOTICE_ENDPOINT, 16);
    const [sent, got] = [[], []];
    let waiting = read(1000);
    const readOne = () => {
      if (!waiting()) return false;
      got.push(waiting().data.subarray(name === "ftdi" ? 2 : 0));
      waiting = read(1000);
      return true;
    };
    for (const [length, reads] of turns) {
      sent.push(Buffer.alloc(length, ALL_BYTES.subarray(sent.length)));
      bridge.port.push(sent.at(-1));
      for (let count = 0; count < reads; count++) readOne();
    }
    while (readOne());
    expect(Buffer.concat(got).equals(Buffer.concat(sent))).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test("a close is seen when the reads that it cancels were just answered, or when a full tty had none", () => {
  const { set, read, unlink, bridge } = chip("ftdi");
  unlink(read());
  expect(bridge.state.open).toBe(false);
  read();
  set(1, 0x300);
  expect(bridge.state.open).toBe(true);
  set(2, 0);
  set(1, 0x300);
  expect(bridge.state.open).toBe(false);
});

test("marked input is the same wherever it is split", () => {
  const input = Buffer.from("61ffff62ff0063ff0000ff00ff64", "hex");
  for (let at = 0; at <= input.length; at++) {
    const seen = [];
    const counts = { parity: 0, framing: 0, break: 0 };
    const take = markedInput(
      () => ({ ...counts }),
      (data, fault) => seen.push(fault ? `(${fault} ${data.toString("hex")})` : data.toString("hex")),
    );
    Object.assign(counts, { parity: 1, break: 1 });
    for (const piece of [input.subarray(0, at), input.subarray(at)]) take(piece);
    expect(seen.join("")).toBe("61ff62(parity 63)(break 00)(parity ff)64");
  }
});

test("a tty that is asked for faults gives every byte as it is, and so it does afterwards", async () => {
  const { pty, port } = await ptyPort({ line: { ...DEFAULT_LINE, faults: true } });
  const client = await rawClient(await serve(port, { protocol: "raw" }));
  await eventually(() => port.clients()).toHaveLength(1);
  for (const faults of [true, false, undefined]) {
    await port.configure({ faults });
    const before = client.length;
    pty.master.write(ALL_BYTES);
    await eventually(() => client.bytes().subarray(before)).toEqual(ALL_BYTES);
  }
});

test.each([
  [{ product: "USB2.0-Ser!" }, "usb-1a86_USB2.0-Ser_-if00-port0"],
  [{ manufacturer: " A  b ", serial: "X 1", interfaceNumber: 1 }, "usb-A_b_7523_X_1-if01-port0"],
  [{ chip: "acm", vendorId: 0x658, productId: 0x200 }, "usb-0658_0200-if00"],
  [{ product: "Zähler/2", serial: "1,2" }, "usb-1a86_Zähler_2-if00-port0"],
])("udev's name for %o is foreseen", (names, link) => {
  const bare = { vendorId: 0x1a86, productId: 0x7523, manufacturer: "", product: "", serial: "", interfaceNumber: 0 };
  expect(byIdLink({ ...bare, ...names })).toBe(`/dev/serial/by-id/${link}`);
});
