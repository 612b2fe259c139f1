import fc from "fast-check";
import { expect, test } from "vitest";
import { DEFAULT_LINE, FLOW_CONTROLS, PARITIES } from "../../../src/platform/line-settings.ts";
import { decodeTermios, encodeTermios } from "../../../src/platform/linux/tty/termios.ts";
import {
  dataFrames,
  frameReader,
  messageFrame,
  readTargetMessage,
  withReceipt,
} from "../../../src/transports/serial/attach/frames.ts";
import * as telnet from "../../../src/transports/serial/protocols/telnet/codec.ts";
import { encodeModem } from "../../../src/transports/serial/protocols/telnet/com-port.ts";
import { Negotiation } from "../../../src/transports/serial/protocols/telnet/negotiation.ts";

const seeded = { seed: 2217, numRuns: 300 };
const bytes = fc
  .array(fc.oneof(fc.constantFrom(255, 250, 240, 13, 0), fc.nat(255)), { maxLength: 40 })
  .map(Buffer.from);
const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });

function inPieces(stream, sizes, push) {
  for (let at = 0, n = 0; at < stream.length; n++) {
    const size = sizes[n % sizes.length];
    push(stream.subarray(at, at + size));
    at += size;
  }
}

function decode(stream, sizes) {
  const events = [];
  const decoder = new telnet.TelnetDecoder({
    data: (data) => events.push(...data),
    negotiation: (verb, option) => events.push({ verb, option }),
    subnegotiation: (option, payload) => events.push({ option, payload }),
    command: (command) => events.push({ command }),
  });
  inPieces(stream, sizes, (piece) => decoder.push(piece));
  return events;
}

test("telnet carries any bytes and commands in order, split anywhere", () => {
  const part = fc.oneof(
    bytes.map((data) => [telnet.escapeData(data), [...data]]),
    bytes.map((payload) => [telnet.encodeSubnegotiation(44, payload), [{ option: 44, payload }]]),
    fc.nat(255).map((option) => [Buffer.of(255, telnet.DO, option), [{ verb: telnet.DO, option }]]),
  );
  const property = fc.property(fc.array(part), cuts, (parts, sizes) => {
    expect(decode(Buffer.concat(parts.map(([wire]) => wire)), sizes)).toEqual(parts.flatMap(([, events]) => events));
  });
  fc.assert(property, seeded);
});

test("garbage means the same to the telnet decoder however it is split", () => {
  const property = fc.property(bytes, cuts, (junk, sizes) => {
    expect(decode(junk, sizes)).toEqual(decode(junk, [1000]));
  });
  fc.assert(property, seeded);
});

test("an endless subnegotiation is refused", () => {
  expect(() => decode(Buffer.concat([Buffer.of(255, 250), Buffer.alloc(600)]), [64])).toThrow(/longer than 512/);
});

test("telnet options are answered once, and unknown ones refused", () => {
  const sent = [];
  const negotiation = new Negotiation([0], [44], (message) => sent.push([...message]));
  for (const [verb, option] of [
    [253, 0],
    [253, 0],
    [251, 44],
    [251, 44],
    [251, 24],
    [254, 0],
    [254, 0],
  ]) {
    negotiation.receive(verb, option);
  }
  expect(sent.flat()).toEqual([255, 251, 0, 255, 253, 44, 255, 254, 24, 255, 252, 0]);
});

test("a modem notice marks what changed, and of a ring only its end", () => {
  const quiet = { cts: false, dsr: false, ri: false, dcd: false };
  expect(encodeModem({ ...quiet, dcd: true, ri: true }, quiet)).toBe(0xc8);
  expect(encodeModem(quiet, { ...quiet, ri: true, cts: true })).toBe(0x05);
});

test("any line settings survive termios, and standard rates use their constants", () => {
  const settings = fc.record({
    baudRate: fc.integer({ min: 50, max: 12_000_000 }),
    dataBits: fc.constantFrom(5, 6, 7, 8),
    parity: fc.constantFrom(...PARITIES),
    stopBits: fc.constantFrom(1, 2),
    flowControl: fc.constantFrom(...FLOW_CONTROLS),
    local: fc.boolean(),
    hangUpOnClose: fc.boolean(),
  });
  fc.assert(
    fc.property(settings, (line) => void expect(decodeTermios(encodeTermios(line))).toEqual(line)),
    seeded,
  );
  const constant = (baudRate) => encodeTermios({ ...DEFAULT_LINE, baudRate }).readUInt32LE(8) & 0x100f;
  expect([9600, 38400, 115200, 4000000, 74880].map(constant)).toEqual([0o15, 0o17, 0o10002, 0o10017, 0o10000]);
});

test("frames between nodes keep data and changes in order, split anywhere", () => {
  const part = fc.oneof(bytes, fc.record({ breaking: fc.boolean() }));
  const property = fc.property(fc.array(part), cuts, (parts, sizes) => {
    const got = [];
    const wire = Buffer.concat(parts.map((each) => (Buffer.isBuffer(each) ? dataFrames(each) : messageFrame(each))));
    inPieces(
      wire,
      sizes,
      frameReader(
        (data) => got.push(...data),
        (message) => got.push(message),
      ),
    );
    expect(got).toEqual(parts.flatMap((each) => (Buffer.isBuffer(each) ? [...each] : [each])));
  });
  fc.assert(property, seeded);
});

test("a receipt is read ahead of the data that it came with, split anywhere", () => {
  const property = fc.property(fc.integer({ min: 0, max: 2 ** 48 - 1 }), bytes, cuts, (taken, data, sizes) => {
    const got = [];
    const note = (value) => got.push(value);
    const read = frameReader((piece) => got.push(...piece), note, note);
    inPieces(withReceipt(taken, dataFrames(data)), sizes, read);
    expect(got).toEqual([taken, ...data]);
  });
  fc.assert(property, seeded);
});

test("a target's message yields only valid settings", () => {
  const coding = { baudRate: -1, dataBits: 16, parity: "even", stopBits: 3, flowControl: "rtscts" };
  const message = readTargetMessage({ coding, signals: { dtr: 1, rts: false }, open: "yes", dropped: -4 });
  expect(message).toStrictEqual({ coding: { parity: "even" }, signals: { rts: false } });
  fc.assert(
    fc.property(fc.jsonValue(), (junk) => typeof readTargetMessage(junk) === "object"),
    seeded,
  );
});
