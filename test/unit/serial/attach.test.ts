import { duplexPair } from "node:stream";
import { expect, test } from "vitest";
import { TargetSession } from "../../../src/transports/serial/attach/owner.ts";
import { detailsOf } from "../../../src/transports/serial/identity.ts";
import { joinOwner, target } from "./adapter-rig.ts";
import { ALL_BYTES, eventually, fakePort } from "./rig.ts";

const CODING_250000_7E2 = [0x90, 0xd0, 3, 0, 2, 2, 7];

test("a program's settings, lines and break reach the far port in order with its data", async () => {
  const { bridge, submit, request } = target();
  const { adapter } = await joinOwner(bridge);
  submit(2, 16);
  request(0x22, 3);
  submit(1, Buffer.from("a"));
  request(0x20, 0, ...CODING_250000_7E2);
  submit(1, Buffer.from("b"));
  request(0x22, 2);
  request(0x22, 1);
  request(0x23, 0xffff);
  request(0x23, 0);
  await eventually(() => adapter.done).toEqual([
    ...["9600 8N1 none", "data a", "250000 7E2 none", "data b"],
    ...["dtr=0", "dtr=1 rts=0", "break=1", "break=0"],
  ]);
});

test("until a program opens it, the far port keeps its own settings and is not polled", async () => {
  const { bridge, submit, request } = target();
  const { adapter, port } = await joinOwner(bridge);
  request(0x20, 0, 0x80, 0x25, 0, 0, 0, 0, 8);
  await eventually(() => port.clients()[0].listening).toBe(false);
  adapter.events.data(Buffer.from("stale"));
  expect([adapter.done, adapter.watched]).toEqual([[], false]);
  submit(2, 16);
  const read = submit(1, 2048);
  await eventually(() => adapter.watched).toBe(true);
  adapter.events.data(ALL_BYTES);
  await eventually(() => read()?.data).toEqual(ALL_BYTES);
});

test("when the owner restarts, DCD is held, writes are dropped and counted, and the settings return", async () => {
  const { bridge, submit, request } = target();
  const first = await joinOwner(bridge);
  submit(2, 16);
  request(0x20, 0, ...CODING_250000_7E2);
  request(0x22, 3);
  request(0x22, 1);
  const notice = submit(2, 16);
  first.adapter.setModem({ dcd: true, dsr: true, ri: true });
  await eventually(() => notice()?.data[8]).toBe(0b1011);
  const next = submit(2, 16);
  await first.end();
  expect(submit(1, Buffer.from("lost"))()).toMatchObject({ status: 0, length: 4 });
  expect(next()).toBeUndefined();

  const second = await joinOwner(bridge);
  submit(1, Buffer.from("new"));
  await eventually(() => second.adapter.done).toEqual(["250000 7E2 none", "rts=0", "data new"]);
  expect(second.port.counters.dropped).toBe(4);
  // The new owner's adapter shows no carrier, which is believed only once it has had time to report one.
  await eventually(() => next()?.data[8]).toBe(0b0001);
  const last = submit(2, 16);
  await eventually(() => last()?.data[8]).toBe(0);
});

test("what the device has answered is not counted as dropped when its owner ends at that moment", async () => {
  const { bridge, submit } = target();
  const { adapter, port, end } = await joinOwner(bridge);
  submit(2, 16);
  const read = submit(1, 64);
  await eventually(() => adapter.watched).toBe(true);
  port.traffic.on(({ direction }) => direction === "to-device" && adapter.events.data(Buffer.from("answer")));
  submit(1, Buffer.from("question"));
  while (!read()) await new Promise(setImmediate);
  await end();
  expect(bridge.dropped).toBe(0);
});

test("what the owner has had is confirmed even when its stream was full at the time", async () => {
  const { bridge, submit } = target();
  const { adapter, port, near, end } = await joinOwner(bridge);
  submit(2, 16);
  submit(1, Buffer.from("had"));
  await eventually(() => port.counters.sent).toBe(3);
  const { stream } = port.clients()[0];
  await eventually(() => near.isPaused() || adapter.events.data(Buffer.alloc(60_000))).toBe(true);
  adapter.events.data(Buffer.alloc(200_000));
  await eventually(() => stream.listenerCount("drain")).toBe(2);
  for (let reads = 0; reads < 16; reads++) submit(1, 60_000);
  await eventually(() => submit(1, 60_000) && stream.writableLength + near.readableLength).toBe(0);
  await end();
  expect(bridge.dropped).toBe(0);
});

test("a program is held back while the far port takes nothing, and a cancelled write gets no answer", async () => {
  const { bridge, submit, unlink } = target();
  const { adapter } = await joinOwner(bridge);
  adapter.stuck = true;
  const writes = Array.from({ length: 16 }, () => submit(1, Buffer.alloc(20_000)));
  const [before, last] = writes.slice(-2);
  expect([before(), unlink(last)().status]).toEqual([undefined, -104]);
  adapter.stuck = false;
  adapter.events.writable();
  await eventually(before).toMatchObject({ length: 20_000 });
  expect(last()).toBeUndefined();
});

test("the adapter describes itself, and stalls what it does not know", () => {
  const { submit } = target();
  const get = (value, length) => submit(0, length, { requestType: 0x80, request: 6, value })();
  expect([...get(0x100, 18).data.subarray(8, 12)]).toEqual([0x25, 0x05, 0xa7, 0xa4]);
  expect(get(0x200, 999).data.length).toBe(get(0x200, 9).data.readUInt16LE(2));
  expect(get(0x303, 255).data.subarray(2).toString("utf16le")).toBe("A1");
  expect(get(0x600, 10).status).toBe(-32);
});

test("only a real ACM device has its ids mirrored, and only a telling serial number is kept", () => {
  const stick = { id: "x", name: "Stick", vendorId: "1cf1", productId: "0030", serialNumber: "DE2412", usb: {} };
  const of = (driver, more, owner = "a") =>
    detailsOf({ ...stick, serial: [{ suffix: "", driver }], ...more }, "", owner, "generic");
  expect(of("cdc_acm")).toMatchObject({ vendorId: 0x1cf1, productId: 0x30, serial: "DE2412" });
  expect(of("cp210x")).toMatchObject({ vendorId: 0x0525, productId: 0xa4a7, product: "Stick" });
  for (const more of [{ pinned: true }, { serialNumber: undefined }, { serialNumber: "0001" }]) {
    expect(of("cp210x", more).serial).toMatch(/^FP[0-9A-F]{12}$/);
    expect(of("cp210x", more, "b").serial).not.toBe(of("cp210x", more).serial);
  }
});

test("what an owner took without confirming it is not counted as dropped", async () => {
  const { bridge, submit } = target();
  const { adapter, port } = await fakePort();
  const connect = (earlier) => {
    const [near, far] = duplexPair();
    const session = new TargetSession(port, far, { name: "attached", takeover: true }, "target");
    session.position = earlier?.position;
    port.admit(session);
    return { session, near, carrying: bridge.carry(near) };
  };
  const first = connect();
  // No receipt gets through from here on.
  first.near.pause();
  submit(1, Buffer.from("arrives"));
  await eventually(() => adapter.done).toContain("data arrives");
  first.near.destroy();
  await first.carrying;
  submit(1, Buffer.from("lost"));
  expect(bridge.dropped).toBe("arriveslost".length);

  connect(first.session);
  submit(1, Buffer.from("again"));
  await eventually(() => adapter.done).toContain("data again");
  expect(port.counters.dropped).toBe("lost".length);
});
