import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { cutTcp, rtuFrame, tcpFrame } from "../../../src/transports/serial/protocols/modbus/frames.ts";
import { startGateway } from "../../../src/transports/serial/protocols/modbus/gateway.ts";
import { Problem } from "../../../src/util/problem.ts";
import { dial, eventually, FakeAdapter, heard, startPort } from "./rig.ts";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const word = (number) => number.toString(16).padStart(4, "0");
const read = (address) => `03${word(address)}0001`;
const value = (number) => `0302${word(number)}`;
const write = (address, number) => `06${word(address)}${word(number)}`;
const frame = (unit, pdu) => rtuFrame({ unit, pdu: hex(pdu) });

/** What a device says in whose registers are their own addresses. */
const replyTo = (request) =>
  request[1] === 3
    ? frame(request[0], value(request.readUInt16BE(2)))
    : rtuFrame({ unit: request[0], pdu: request.subarray(1, 6) });

/** A gateway on a line where `device` is given each frame, and returns what is heard after it. */
async function gateway(settings = {}, device = (request): Buffer | undefined => replyTo(request)) {
  const adapter = new FakeAdapter();
  const line = { device, frames: [] as string[], say: (bytes) => adapter.events.data(bytes) };
  const port = startPort(adapter);
  port.traffic.on(({ direction, data }) => {
    if (direction !== "to-device") return;
    line.frames.push(data.subarray(0, -2).toString("hex"));
    const reply = line.device(data);
    // Byte by byte, as the worst adapter would.
    queueMicrotask(() => reply?.forEach((byte) => void line.say(Buffer.of(byte))));
  });
  await port.settled();
  const [readings, notes, life] = [{}, [], new AbortController()];
  port.notes.on((words) => notes.push(words().replace(/ \[.*/, "")));
  onTestFinished(() => life.abort());
  const context = {
    desired: () => ({ serial: { 0: { modbus_timeout: 100, ...settings } } }),
    record: (more) => Object.assign(readings, more),
  };
  async function connect(framing) {
    const served = { port, context, suffix: "", rules: { name: "modbus", maxClients: 32 } };
    const server = createServer(startGateway(framing, { served: new Set([served]) }, life.signal));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    return dial(server.address().port);
  }
  async function master() {
    const socket = await connect("tcp");
    const [waiting, answered] = [new Map(), []];
    let [unread, next] = [Buffer.alloc(0), 0];
    socket.on("data", (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      for (let cut = cutTcp(unread); cut; cut = cutTcp(unread)) {
        unread = unread.subarray(cut.length);
        answered.push(`${cut.transaction} ${cut.message.unit}`);
        waiting.get(cut.transaction)(cut.message.pdu.toString("hex"));
      }
    });
    function ask(unit, pdu) {
      socket.write(tcpFrame(++next, { unit, pdu: hex(pdu) }));
      return new Promise((resolve) => waiting.set(next, resolve));
    }
    return { socket, ask, answered };
  }
  return { adapter, port, line, readings, notes, connect, master };
}

const PATIENT = { modbus_timeout: 30_000 };

test("masters take turns, however many requests one of them sends ahead", async () => {
  const { line, master, readings } = await gateway(PATIENT, () => undefined);
  const [greedy, modest] = [await master(), await master()];
  const answers = [1, 2, 3, 4].map((address) => greedy.ask(1, read(address)));
  await eventually(() => line.frames.length).toBe(1);
  answers.push(modest.ask(2, read(9)));
  await eventually(() => readings.modbus_requests).toBe(5);
  line.device = replyTo;
  line.say(frame(1, value(1)));
  expect(await Promise.all(answers)).toEqual([1, 2, 3, 4, 9].map(value));
  expect(line.frames.map((text) => text.slice(0, 2)).join()).toBe("01,01,02,01,01");
});

test("a full queue answers busy at once, and one that does not move does so in the end, each request once", async () => {
  const { line, master } = await gateway(PATIENT, () => undefined);
  const { ask, answered } = await master();
  const first = ask(1, write(0, 0));
  await eventually(() => line.frames.length).toBe(1);
  const waiting = Array.from({ length: 64 }, (_, address) => ask(1, read(address)));
  expect(await ask(1, read(99))).toBe("8306");
  expect(answered).toEqual(["66 1"]);
  expect(new Set(await Promise.all(waiting))).toEqual(new Set(["8306"]));
  line.say(frame(1, write(0, 0)));
  expect(await first).toBe(write(0, 0));
  expect([new Set(answered).size, answered.length, line.frames.length]).toEqual([66, 66, 1]);
});

test("a master that leaves takes its waiting requests along, and the reply on the wire reaches nobody else", async () => {
  const { line, master, port } = await gateway(PATIENT, () => undefined);
  const [leaver, stayer] = [await master(), await master()];
  for (const address of [1, 2]) void leaver.ask(1, read(address));
  await eventually(() => line.frames.length).toBe(1);
  leaver.socket.destroy();
  await eventually(() => port.clients().length).toBe(1);
  line.device = replyTo;
  const answer = stayer.ask(1, read(3));
  line.say(frame(1, value(1)));
  expect(await answer).toBe(value(3));
  expect(line.frames).toEqual([`01${read(1)}`, `01${read(3)}`]);
});

test("silence and a damaged reply give 0x0B and are counted; a device's own exception passes through", async () => {
  const replies = { 2: hex("02 03 02 0001 dead"), 3: frame(3, "8302") };
  const { master, readings, notes } = await gateway({}, (request) => replies[request[0]]);
  const { ask } = await master();
  expect([await ask(1, write(1, 5)), await ask(2, read(1)), await ask(3, read(1))]).toEqual(["860b", "830b", "8302"]);
  await eventually(() => readings).toMatchObject({ modbus_requests: 3, modbus_timeouts: 1, modbus_crc_errors: 1 });
  expect(notes).toEqual([
    "Unit 1: write register 1 = 5 → no reply",
    "Unit 2: read holding registers, 1 from 1 → CRC error",
    "Unit 3: read holding registers, 1 from 1 → exception 2 (illegal address)",
  ]);
});

test("noise, and the replies of other units and other requests, do not end the wait", async () => {
  const strays = [hex("00 ff 01"), frame(2, value(7)), frame(1, "0304 00010002"), frame(1, write(5, 5))];
  const { master } = await gateway({}, (request) => Buffer.concat([...strays, replyTo(request)]));
  expect(await (await master()).ask(1, read(5))).toBe(value(5));
});

test.each(["while the unit is left alone", "in place of the next reply", "just before the next reply"])(
  "a late reply that comes %s is given to no other request",
  async (when) => {
    const { line, master } = await gateway({ modbus_timeout: 300 }, () => undefined);
    const { ask } = await master();
    expect(await ask(1, read(1))).toBe("830b");
    const late = frame(1, value(1));
    line.device = (request) => {
      line.device = replyTo;
      if (when.startsWith("while")) return replyTo(request);
      return when.startsWith("in place") ? late : Buffer.concat([late, replyTo(request)]);
    };
    const second = ask(1, read(2));
    if (when.startsWith("while")) line.say(late);
    expect([await second, await ask(1, read(3))]).toEqual([value(2), value(3)]);
  },
);

test("a dead unit is mostly answered for without being asked, and is asked again in time", async () => {
  const { line, master } = await gateway({ modbus_timeout: 250 }, (request) =>
    request[0] === 1 ? replyTo(request) : undefined,
  );
  const { ask } = await master();
  for (let round = 0; round < 20; round++)
    expect([await ask(9, read(round)), await ask(1, read(round))]).toEqual(["830b", value(round)]);
  expect(line.frames.filter((text) => text.startsWith("09")).length).toBeLessThan(10);
  line.device = replyTo;
  await eventually(() => ask(9, read(4))).toBe(value(4));
});

test("an unplugged adapter gives 0x0A on a socket that stays open, and nothing is kept for its return", async () => {
  const { adapter, line, master } = await gateway(PATIENT, () => undefined);
  const { ask } = await master();
  const onTheWire = ask(1, read(1));
  await eventually(() => line.frames.length).toBe(1);
  adapter.events.lost(new Problem("tty-lost", "Gone.", ""));
  adapter.plug(false);
  expect([await onTheWire, await ask(1, write(1, 1))]).toEqual(["830a", "860a"]);
  line.device = replyTo;
  adapter.plug(true);
  await eventually(() => ask(1, read(2))).toBe(value(2));
  expect(line.frames).toEqual([`01${read(1)}`, `01${read(2)}`]);
});

test("a broadcast goes out once, and is answered only if that is asked for", async () => {
  for (const modbus_confirm_broadcasts of [false, true]) {
    const { line, master } = await gateway({ modbus_confirm_broadcasts }, (request) =>
      request[0] ? replyTo(request) : undefined,
    );
    const { ask, answered } = await master();
    void ask(0, "10 0001 0001 02 0007");
    expect(await ask(1, read(1))).toBe(value(1));
    expect(answered).toEqual(modbus_confirm_broadcasts ? ["1 0", "2 1"] : ["2 1"]);
    expect(line.frames).toEqual(["001000010001020007", `01${read(1)}`]);
  }
});

test("units 0 and 255 can stand for one device, and its answers carry the unit that was asked", async () => {
  const { line, master } = await gateway({ modbus_default_unit: 7 });
  const { ask, answered } = await master();
  expect([await ask(255, read(1)), await ask(0, read(2))]).toEqual([value(1), value(2)]);
  expect([answered, line.frames]).toEqual([
    ["1 255", "2 0"],
    [`07${read(1)}`, `07${read(2)}`],
  ]);
});

test("an adapter's echo is learnt from a read, and then fakes no write", async () => {
  const { master } = await gateway({}, (request) =>
    Buffer.concat([request, ...(request[0] === 1 ? [replyTo(request)] : [])]),
  );
  const { ask } = await master();
  expect([await ask(1, read(1)), await ask(1, write(1, 2))]).toEqual([value(1), write(1, 2)]);
  expect(await ask(1, "10 0001 0001 02 0007")).toBe("1000010001");
  expect([await ask(8, write(1, 2)), await ask(9, read(1))]).toEqual(["860b", "830b"]);
});

test("an echo that is declared fakes not even the first write; with none, a write's reply is not taken for one", async () => {
  const echoing = await gateway({ modbus_echo: "present" }, (request) => request);
  expect(await (await echoing.master()).ask(1, write(1, 2))).toBe("860b");
  const plain = await (await gateway()).master();
  expect([await plain.ask(1, write(1, 2)), await plain.ask(1, read(1)), await plain.ask(1, write(1, 3))]).toEqual([
    write(1, 2),
    value(1),
    write(1, 3),
  ]);
});

test("a read-only port lets nothing but reads on the line, and a malformed request never gets there", async () => {
  const { line, master } = await gateway({ modbus_read_only: true });
  const { ask } = await master();
  const refused = [
    write(1, 1),
    "05 0001 ff00",
    "17 0001 0001 0001 0001 02 0001",
    "08 0001 0000",
    "41 00",
    "83 02",
    "03 0001",
  ];
  expect(await Promise.all(refused.map((pdu) => ask(1, pdu)))).toEqual([
    "8601",
    "8501",
    "9701",
    "8801",
    "c101",
    "8301",
    "8303",
  ]);
  expect(await ask(1, read(1))).toBe(value(1));
  expect(line.frames.length).toBe(1);
});

test("a vendor's function passes, though nobody knows its length", async () => {
  const { master } = await gateway({}, () => frame(1, "41 0102030405"));
  expect(await (await master()).ask(1, "41 aa")).toBe("410102030405");
});

test("what is not Modbus TCP loses its own connection and no other", async () => {
  const { master } = await gateway();
  const [stranger, { ask }] = [await master(), await master()];
  stranger.socket.write("GET / HTTP/1.1\r\n");
  await once(stranger.socket, "close");
  expect(await ask(1, read(1))).toBe(value(1));
});

test("RTU over TCP keeps the order of its answers, and withholds one that its master has given up", async () => {
  const { line, connect, readings } = await gateway({ ...PATIENT, modbus_read_only: true });
  const socket = await connect("rtu");
  const answers = heard(socket);
  socket.write(Buffer.concat([frame(1, read(1)), frame(1, write(1, 1)), frame(1, read(2))]));
  const expected = [frame(1, value(1)), frame(1, "8601"), frame(1, value(2))];
  await eventually(() => answers.bytes()).toEqual(Buffer.concat(expected));

  line.device = () => undefined;
  socket.write(frame(1, read(3)));
  await eventually(() => line.frames.length).toBe(3);
  const askedAt = performance.now();
  await eventually(() => performance.now() - askedAt).toBeGreaterThan(150);
  socket.write(frame(1, read(4)));
  await eventually(() => readings.modbus_requests).toBe(5);
  line.device = replyTo;
  line.say(frame(1, value(3)));
  await eventually(() => answers.bytes()).toEqual(Buffer.concat([...expected, frame(1, value(4))]));
});
