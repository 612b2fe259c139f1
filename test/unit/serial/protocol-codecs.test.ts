import fc from "fast-check";
import { expect, test } from "vitest";
import { AshAcknowledger } from "../../../src/transports/serial/protocols/esphome/ash.ts";
import { encryptedFraming, plainFraming } from "../../../src/transports/serial/protocols/esphome/framing.ts";
import { decode, encode } from "../../../src/transports/serial/protocols/esphome/messages.ts";
import { Handshake } from "../../../src/transports/serial/protocols/esphome/noise.ts";
import * as modbus from "../../../src/transports/serial/protocols/modbus/frames.ts";
import { describeReply, describeRequest } from "../../../src/transports/serial/protocols/modbus/words.ts";
import { readRemoteUrl, shownUrl } from "../../../src/util/net/remote-url.ts";
import { withoutPasswords } from "../../../src/util/text.ts";

const SEEDED = { seed: 15, numRuns: 200 };
const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const bytes = (minLength, maxLength) => fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));
const unit = fc.integer({ min: 1, max: 247 });

test("an RTU frame has the CRC of the specification's example", () => {
  expect(modbus.rtuFrame({ unit: 2, pdu: hex("07") })).toEqual(hex("02 07 41 12"));
});

test("a Modbus TCP message is read whole, and not before", () => {
  const property = fc.property(fc.nat(0xffff), unit, bytes(1, 253), bytes(0, 9), (transaction, unit, pdu, more) => {
    const frame = modbus.tcpFrame(transaction, { unit, pdu });
    expect(modbus.cutTcp(Buffer.concat([frame, more]))).toEqual({
      transaction,
      message: { unit, pdu },
      length: frame.length,
    });
    for (const length of [0, 5, 6, frame.length - 1]) expect(modbus.cutTcp(frame.subarray(0, length))).toBeUndefined();
  });
  fc.assert(property, SEEDED);
  expect(() => modbus.cutTcp(hex("0001 0000 00ff"))).toThrow(/does not speak Modbus TCP/);
});

test("a read's reply is found behind another unit's, only once it is whole, and never with a bit flipped", () => {
  const property = fc.property(unit, bytes(2, 250), bytes(0, 40), fc.nat(), (unit, values, stray, flip) => {
    const data = values.subarray(values.length % 2);
    const request = { unit, pdu: Buffer.of(3, 0, 0, 0, data.length / 2) };
    const pdu = Buffer.concat([Buffer.of(3, data.length), data]);
    const reply = modbus.rtuFrame({ unit, pdu });
    const other = modbus.rtuFrame({ unit: unit + 1, pdu: Buffer.concat([Buffer.of(4, stray.length), stray]) });
    expect(modbus.findReply(request, Buffer.concat([other, reply]))).toEqual({ pdu, openEnded: false });
    expect(modbus.findReply(request, reply.subarray(0, 1 + (flip % (reply.length - 1))))).toBe("noise");
    expect(modbus.replyLength(request)).toBe(reply.length);
    const damaged = Buffer.from(reply);
    damaged[flip % reply.length] ^= 1 << (flip % 8);
    expect(modbus.findReply(request, damaged)).toBeTypeOf("string");
  });
  fc.assert(property, SEEDED);
});

test("any request is either refused, or can be sent, awaited and put into words", () => {
  const property = fc.property(fc.nat(26), bytes(0, 8), bytes(0, 60), (code, data, heard) => {
    const request = { unit: 1, pdu: Buffer.concat([Buffer.of(code), data]) };
    if (modbus.flawOf(request)) return;
    expect(modbus.cutRtuRequest(modbus.rtuFrame(request))).toMatchObject({ message: request });
    expect(modbus.replyLength(request)).toBeLessThanOrEqual(256);
    expect(modbus.findReply(request, heard)).toBeTypeOf("string");
    expect(describeRequest(request) + describeReply(request, Buffer.concat([Buffer.of(code), heard]))).toMatch(
      /^Unit 1: /,
    );
  });
  fc.assert(property, { ...SEEDED, numRuns: 2000 });
});

function session(initiatorKey = Buffer.alloc(32, 1)) {
  const [initiator, responder] = [
    new Handshake("initiator", initiatorKey),
    new Handshake("responder", Buffer.alloc(32, 1)),
  ];
  responder.read(initiator.write());
  initiator.read(responder.write());
  return [encryptedFraming(initiator.split()), encryptedFraming(responder.split())];
}

test("ESPHome's messages cross in both framings, wherever the stream is cut", () => {
  const property = fc.property(
    fc.array(bytes(1, 300), { maxLength: 5 }),
    fc.integer({ min: 1, max: 50 }),
    (writes, step) => {
      for (const [sender, receiver] of [[plainFraming, plainFraming], session()]) {
        const stream = Buffer.concat(writes.map((data, instance) => sender.wrap(encode("write", { instance, data }))));
        const messages = [];
        for (let [from, to] = [0, 0]; from < stream.length; to += step) {
          const cut = receiver.cut(stream.subarray(from, Math.max(from, to)));
          if (cut) messages.push(decode(cut.item));
          from += cut?.length ?? 0;
        }
        expect(messages).toEqual(writes.map((data, instance) => ({ name: "write", body: { instance, data } })));
      }
    },
  );
  fc.assert(property, { ...SEEDED, numRuns: 50 });
});

test("another key, a replayed or altered frame, and a length past the limit are refused", () => {
  expect(() => session(Buffer.alloc(32, 2))).toThrow();
  const [sender, receiver] = session();
  const frame = sender.wrap(encode("ping", {}));
  expect(receiver.cut(frame).item.type).toBe(7);
  expect(() => receiver.cut(frame)).toThrow(/authenticate/);
  const [other, hearer] = session();
  expect(() => hearer.cut(other.wrap(encode("ping", {})).map((byte, at) => byte ^ +(at === 4)))).toThrow(
    /authenticate/,
  );
  expect(() => plainFraming.cut(hex("00 808004"))).toThrow(/exceeds/);
  expect(() => plainFraming.cut(hex("00 ffffff"))).toThrow(/malformed/);
});

// As bellows encodes them.
const DATA = ["00427d5e7d31556be37e", "10427d5e7d31556fb97e", "20427d5e7d315563577e"].map(hex);
const [AGAIN_1, RESET_ACK] = [hex("7d38427d5e7d31556d947e"), hex("1a c1 02 0b 0a 52 7e")];
const ACKS = { 1: "8160597e", 2: "82503a7e" };

function acknowledger() {
  const written = [];
  const note = (data) => written.push(data.toString("hex"));
  return { written, note, ash: new AshAcknowledger(note) };
}

test("ASH frames in sequence and repeated ones are acknowledged, however they are cut; no others are", () => {
  const damaged = DATA[1].map((byte, at) => byte ^ +(at === 2));
  const paused = Buffer.concat([DATA[1].subarray(0, 2), hex("13 11"), DATA[1].subarray(2)]);
  const stream = Buffer.concat([DATA[0], DATA[2], damaged, hex("18"), DATA[1], paused, AGAIN_1, RESET_ACK, DATA[0]]);
  const property = fc.property(fc.integer({ min: 1, max: stream.length }), (step) => {
    const { ash, written } = acknowledger();
    for (let at = 0; at < stream.length; at += step) ash.fromRadio(stream.subarray(at, at + step));
    expect(written).toEqual([ACKS[1], ACKS[2], ACKS[2], ACKS[1]]);
  });
  fc.assert(property, SEEDED);
});

test("an acknowledgement never lands in the middle of the host's frame", () => {
  const { ash, written, note } = acknowledger();
  ash.fromHost(hex("0102"), note);
  ash.fromRadio(DATA[0]);
  ash.fromHost(hex("037e 04"), note);
  expect(written).toEqual(["0102", "037e", ACKS[1], "04"]);
});

test("an ESPHome URL is read with its key pasted or encoded, and is shown without it", () => {
  const property = fc.property(
    bytes(32, 32),
    fc.string({ minLength: 1, unit: "grapheme" }),
    fc.boolean(),
    (secret, portName, raw) => {
      const key = secret.toString("base64");
      const url = `esphome://[::1]/?${new URLSearchParams({ port_name: portName })}&key=${raw ? key : encodeURIComponent(key)}`;
      const address = readRemoteUrl(url);
      expect(address).toEqual({ kind: "esphome", host: "::1", port: 6053, portName, key });
      expect(readRemoteUrl(shownUrl(address))).toEqual({ ...address, key: undefined });
      expect(withoutPasswords(url)).toMatch(/&key=\*\*\*$/);
    },
  );
  fc.assert(property, SEEDED);
  for (const url of ["esphome://", "esphome://a:0", "esphome://a/?key=short", "esphome://a/?name=x", "esphome://a/1"])
    expect(readRemoteUrl(url), url).toBeUndefined();
});
