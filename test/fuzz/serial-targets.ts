// Parsers of what serial devices and their programs send.
import assert from "node:assert/strict";
import { markedInput } from "../../src/platform/linux/tty/marked-input.ts";
import * as attach from "../../src/transports/serial/attach/frames.ts";
import { AshAcknowledger } from "../../src/transports/serial/protocols/esphome/ash.ts";
import { cutFrame, frame, plainFraming } from "../../src/transports/serial/protocols/esphome/framing.ts";
import { decode, encode } from "../../src/transports/serial/protocols/esphome/messages.ts";
import * as bus from "../../src/transports/serial/protocols/modbus/frames.ts";
import { describeReply, describeRequest } from "../../src/transports/serial/protocols/modbus/words.ts";
import { hex, type Target, wholeAndCut } from "./target.ts";

const coding = { baudRate: 9600, dataBits: 7, parity: "even", stopBits: 1 } as const;

export const attachedPort: Target = {
  samples: [
    Buffer.concat([
      attach.messageFrame({ open: true, coding, signals: { dtr: true }, position: { port: "p", offset: 1 } }),
      attach.withReceipt(2, attach.dataFrames(Buffer.from("hi"))),
      attach.messageFrame({ taken: 2, modem: { cts: true }, fault: "parity" }),
    ]),
  ],
  read: (bytes) =>
    wholeAndCut(bytes, (pieces) => {
      const seen: unknown[] = [];
      const read = attach.frameReader(
        (data) => seen.push(data.toString("hex")),
        (message) => seen.push(attach.readTargetMessage(message), attach.readOwnerMessage(message)),
        (taken) => seen.push(taken),
      );
      for (const piece of pieces) read(piece);
      return seen;
    }),
};

export const lineFaults: Target = {
  samples: [hex("68 ffff ff0041 ff0000 69")],
  read: (bytes) =>
    wholeAndCut(bytes, (pieces) => {
      const seen: unknown[] = [];
      const counts = () => ({ parity: 0, framing: 0, break: 0 });
      const read = markedInput(counts, (data, fault) => seen.push(...(fault ? [fault] : []), ...data));
      for (const piece of pieces) read(piece);
      return seen;
    }),
};

export const esphome: Target = {
  samples: [
    Buffer.concat(
      [
        encode("hello", { client: "c", major: 1, minor: 18 }),
        encode("configure", { instance: 1, baudRate: 9600, parity: 1, stopBits: 1, dataBits: 8 }),
        encode("write", { instance: 1, data: Buffer.from("hi") }),
        encode("info", { name: "n", ports: [{ name: "p", kind: 3, pins: 3 }] }),
      ].map(plainFraming.wrap),
    ),
    frame(Buffer.from("handshake")),
  ],
  refusals: /Bad indicator|exceeds|malformed|index out of range|invalid (wire type|varint)|depth exceeded|illegal tag/,
  read(bytes) {
    if (bytes[0] === 1) return cutFrame(bytes, 100);
    let rest = bytes;
    for (let cut = plainFraming.cut(rest); cut; cut = plainFraming.cut(rest)) {
      assert(cut.length > 0 && cut.length <= rest.length);
      decode(cut.item);
      rest = rest.subarray(cut.length);
    }
  },
};

export const ash: Target = {
  samples: [hex("1a c1020b0a527e 004221a8568dea7e")],
  read(bytes) {
    const forwarded: Buffer[] = [];
    new AshAcknowledger(() => {}).fromHost(bytes, (data) => forwarded.push(data));
    assert.deepEqual(Buffer.concat(forwarded), bytes);
    return wholeAndCut(bytes, (pieces) => {
      const acknowledgements: Buffer[] = [];
      const acknowledger = new AshAcknowledger((acknowledgement) => acknowledgements.push(acknowledgement));
      for (const piece of pieces) acknowledger.fromRadio(piece);
      return acknowledgements;
    });
  },
};

const exchange = (request: string, reply: string) =>
  Buffer.concat([bus.tcpFrame(1, { unit: 1, pdu: hex(request) }), hex(reply)]);

/** A request over TCP, and then what the line says to it. */
export const modbus: Target = {
  samples: [
    ...[exchange("0300000001", "03020007"), exchange("1000000001020007", "9002"), exchange("2b0e0100", "2b0e01")],
    // A look-up in a table shows in no coverage, so the fuzzer is given each row.
    ...Object.entries(bus.FUNCTIONS).map(([code, { request, reply }]) => {
      const empty = (length = 1) => Buffer.concat([Buffer.of(Number(code))], length).toString("hex");
      return exchange(empty(request.fixed), empty(reply?.fixed));
    }),
  ],
  refusals: /does not speak Modbus TCP/,
  read(bytes) {
    bus.cutRtuRequest(bytes);
    const cut = bus.cutTcp(bytes);
    if (!cut) return;
    const request = cut.message;
    if (bus.flawOf(request)) return;
    describeRequest(request);
    assert(bus.replyLength(request) <= bus.MAX_FRAME);
    const rest = bytes.subarray(cut.length);
    // No mutation would find the CRC, so the rest is also tried with the right one.
    for (const heard of [rest, bus.rtuFrame({ unit: request.unit, pdu: rest })]) {
      const reply = bus.findReply(request, heard);
      if (typeof reply !== "object") continue;
      assert.equal(reply.pdu[0] & ~bus.EXCEPTION_FLAG, bus.functionOf(request));
      describeReply(request, reply.pdu);
    }
  },
};
