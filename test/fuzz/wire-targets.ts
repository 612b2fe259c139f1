// Parsers of what comes over a socket.

import assert from "node:assert/strict";
import { createServer } from "node:net";
import { Duplex } from "node:stream";
import type { DeviceView } from "../../src/devices/catalog.ts";
import type { Control } from "../../src/devices/control.ts";
import { intentOf, readCommand } from "../../src/devices/desired/commands.ts";
import { readReports, readSpecs } from "../../src/devices/reconcile/handover.ts";
import { commandOf } from "../../src/integrations/home-assistant/entities.ts";
import { PacketFilter } from "../../src/integrations/mqtt/packet-limit.ts";
import { readCard } from "../../src/mesh/membership/card.ts";
import { Courier } from "../../src/mesh/transport/courier.ts";
import { ackFrame, emptyFrame, Frame, FrameReader, jsonFrame, parcelFrame } from "../../src/mesh/transport/frames.ts";
import type { Lane } from "../../src/mesh/transport/lane.ts";
import { Session } from "../../src/mesh/transport/session.ts";
import { parseDescriptors } from "../../src/platform/linux/usb/descriptors.ts";
import * as input from "../../src/transports/input/protocol/wire.ts";
import { VirtualAdapter } from "../../src/transports/serial/attach/adapter.ts";
import { readIdentity } from "../../src/transports/serial/identity.ts";
import { escapeData, TelnetDecoder } from "../../src/transports/serial/protocols/telnet/codec.ts";
import { decodeSetting } from "../../src/transports/serial/protocols/telnet/com-port.ts";
import { type Address, importWithStrings, listDevices } from "../../src/transports/usb/usbip/client.ts";
import { decodeRecord, encodeImportReply, encodeListReply } from "../../src/transports/usb/usbip/protocol.ts";
import { encodeUrb } from "../../src/transports/usb/usbip/urb.ts";
import { TokenBucket } from "../../src/util/token-bucket.ts";
import { hex, type Target, wholeAndCut } from "./target.ts";

function telnetEvents(pieces: Buffer[]) {
  const [data, events] = [[] as Buffer[], [] as unknown[]];
  const decoder = new TelnetDecoder(
    {
      data: (bytes) => data.push(bytes),
      negotiation: (verb, option) => events.push({ verb, option }),
      subnegotiation: (_option, payload) => events.push(decodeSetting(payload[0], payload.subarray(1))),
    },
    new TokenBucket(Number.POSITIVE_INFINITY, 0),
  );
  for (const piece of pieces) decoder.push(piece);
  return { data: Buffer.concat(data).toString("hex"), events };
}

export const telnet: Target = {
  samples: [hex("fffd01 fffb2c fffa2c01 0001c200 fff0 6869ffff fffa2c0208fff0 fffa2c0301fff0 fffa2c0401fff0 fff3")],
  read(bytes) {
    assert.deepEqual(telnetEvents([escapeData(bytes)]), { data: bytes.toString("hex"), events: [] });
    return wholeAndCut(bytes, telnetEvents);
  },
};

const record = { ...decodeRecord(Buffer.alloc(312), hex("02020100")), busId: "1-1", vendorId: 0x403, speed: 2 };
const answer = (sequence: number, data: Buffer) =>
  Buffer.from(encodeUrb({ type: "submitted", sequence, status: 0, length: data.length }, data));
const DEVICE = hex("12010002 00000040 03040160 00060102 0301");
const STRINGS = [DEVICE, hex("04030904"), hex("04034100"), hex("04034200"), hex("04034300")];
let serverSays = Buffer.alloc(0);
let server: Address | undefined;

export const usbip: Target = {
  needsEventLoop: true,
  samples: [
    encodeListReply([record, record]),
    Buffer.concat([encodeImportReply(record), ...STRINGS.map((data, at) => answer(at + 1, data))]),
    Buffer.concat([DEVICE, hex("09021900 01010080 32 09040000 01ffffff 00 07058102 400000")]),
  ],
  async read(bytes) {
    if (bytes[0] === DEVICE[0]) return parseDescriptors(bytes);
    if (!server) {
      // A Unix socket, as TCP would run out of ports at this rate.
      const path = `\0farplug-fuzz-${process.pid}`;
      createServer((socket) =>
        socket
          .on("error", () => {})
          .resume()
          .end(serverSays),
      )
        .listen(path)
        .unref();
      server = { path, host: "fuzzer", port: 0 } as Address;
    }
    serverSays = bytes;
    const { signal } = new AbortController();
    if (bytes[3] === 5) return listDevices(server, signal);
    const { socket, ...imported } = await importWithStrings(server, "1-1", signal);
    socket.destroy();
    return imported;
  },
};

function submit(sequence: number, endpoint: number, setup: string, data?: Buffer) {
  const none = { requestType: 0, request: 0, value: 0, index: 0, length: 0 };
  const transfer = {
    direction: data ? "out" : "in",
    endpoint,
    flags: 0,
    length: data?.length ?? 64,
    setup: none,
  } as const;
  const bytes = encodeUrb({ type: "submit", sequence, deviceId: 1, ...transfer }, data);
  hex(setup).copy(bytes, 40);
  return bytes;
}

export const urbs: Target = {
  needsEventLoop: true,
  samples: [
    Buffer.concat(["0001", "0002", "0203", "000f"].map((which, at) => submit(at, 0, `8006${which}00004000`))),
    Buffer.concat([
      submit(1, 0, "2120000000000700", hex("00c20100000008")),
      submit(2, 0, "2122030000000000", hex("")),
      submit(3, 0, "a121000000000700"),
      submit(4, 0, "2123ffff00000000", hex("")),
      ...[1, 2].flatMap((endpoint) => [
        submit(4 + endpoint, endpoint, ""),
        submit(6 + endpoint, endpoint, "", hex("6869")),
      ]),
      encodeUrb({ type: "unlink", sequence: 9, deviceId: 1, victim: 5 }),
    ]),
  ],
  read(bytes) {
    const seen: unknown[] = [];
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const chip = ["acm", "cp210x", "ftdi", "ch34x"][(bytes.length >> 1) % 4];
    const identity = readIdentity({ itself: { chip, manufacturer: "m", product: "p", serial: "s" } });
    const events = {
      data: () => true,
      changed: (change: unknown) => seen.push(change),
      room() {},
    };
    const device = new VirtualAdapter(socket, identity, bytes.length % 2 === 0, events);
    socket.emit("data", bytes);
    device.push(bytes);
    device.setModem({ cts: true, dcd: true, dsr: false, ri: true });
    return seen;
  },
};

const opening = { kind: "stream", name: "device", params: {}, graceMs: 1000, urgent: true };
const resume = jsonFrame(Frame.Resume, 1, { seen: 0, streams: [[1, 0, 0, 1]] });
const problem = { code: "c", message: "m", cure: "c" };

export const linkFrames: Target = {
  needsEventLoop: true,
  samples: [
    Buffer.concat([
      resume,
      jsonFrame(Frame.Open, 1, opening),
      hex("0700000200000001 6869"),
      parcelFrame(1, { offset: 1, bytes: hex("6921"), received: 1, copy: true, wary: false }),
      ackFrame(1, 2),
      emptyFrame(Frame.End, 1),
    ]),
    Buffer.concat([
      resume,
      jsonFrame(Frame.Open, 3, { ...opening, kind: "request" }),
      jsonFrame(Frame.Close, 3, { problem }),
    ]),
    Buffer.concat([
      resume,
      jsonFrame(Frame.Open, 1, opening),
      jsonFrame(Frame.Answer, 1, { result: 1 }),
      emptyFrame(Frame.Ended, 1),
    ]),
  ],
  read(bytes) {
    const sent: number[] = [];
    const lane = { connection: { send: (frame: Buffer) => sent.push(frame[0]) } } as Lane;
    const courier = new Courier({ main: () => lane, all: () => [lane] }, () => {});
    const session = new Session(true, (_opening, stream, answer) => {
      answer({ result: null });
      stream.end("hi");
    });
    session.express = courier;
    session.attach(lane.connection, 1);
    const reader = new FrameReader((type, id, body) => {
      const stream = session.stream(id);
      if (type === Frame.Parcel && stream) courier.receive(lane, stream, body);
      else session.receive(type, id, body);
    });
    try {
      reader.feed(bytes);
    } finally {
      for (const { stream } of session.entries()) stream.destroy();
    }
    return sent;
  },
};

const frame = [
  { type: 1, code: 30, value: 1 },
  { type: 2, code: 0, value: -5 },
  { type: 0, code: 0, value: 0 },
];
const timeless = (message: Buffer) => message.fill(0, 4, 8);

export const inputFrames: Target = {
  samples: [
    Buffer.concat(Object.values(input.KIND).map((kind) => timeless(input.encode(kind, 0, 1, kind % 2 ? frame : [])))),
  ],
  read: (bytes) =>
    wholeAndCut(bytes, (pieces) => {
      const decoder = new input.Decoder();
      return pieces.flatMap((piece) => decoder.push(piece)).map((message) => [message.kind, input.eventsOf(message)]);
    }),
};

const controls = [
  { key: "usb_bind", kind: "switch", role: "share", transport: "usb" },
  { key: "usb_attach", kind: "switch", role: "attach", transport: "usb" },
  { key: "baud_rate", kind: "number", min: 1, max: 9600 },
  { key: "framing", kind: "select", options: ["8N1", "7E1"] },
  { key: "note", kind: "text", maxLength: 10 },
  { key: "light", kind: "light" },
  { key: "reset", kind: "button" },
] as Control[];
const view = { id: "d", name: "d", controls, values: {} } as DeviceView;
const report = { state: "error", problem };

export const mqttPayloads: Target = {
  samples: [
    ...["ON", "9600", "7E1", "255,0,10", "#ff8800", "PRESS", hex("3005 0001 74 6869 308001")],
    ...[
      {
        action: "set",
        device: "d",
        values: { usb_bind: "ON", baud_rate: 50, framing: "8n1", note: "x", light: "#000000" },
      },
      { action: "attach", device: "d", way: "usb", target: "hall", force: true },
      { action: "rename", device: "d", name: "n", key: "reset" },
      { id: "a1", name: "hall", version: "1", protocol: 1, addresses: ["192.0.2.1"], port: 3241, addon: false },
      { items: [{ device: "d", key: "k", way: "usb", name: "n", details: {}, serving: true, report }] },
    ].map((sample) => JSON.stringify(sample)),
  ],
  read(bytes) {
    wholeAndCut(bytes, (pieces) => {
      const filter = new PacketFilter(100, () => {});
      return Buffer.concat(pieces.map((piece) => filter.feed(piece)));
    });
    let json: Record<string, never>;
    try {
      json = JSON.parse(bytes.toString());
    } catch {
      return intentOf(commandOf(view, controls[bytes.length % controls.length].key, bytes.toString()), view, "mqtt");
    }
    if (json?.items) return [readSpecs(json.items), [...readReports(json.items)]];
    return readCard(json) ?? intentOf(readCommand(json), view, "mqtt");
  },
};
