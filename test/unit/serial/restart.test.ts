import { closeSync, fstatSync, openSync } from "node:fs";
import { duplexPair } from "node:stream";
import { expect, test } from "vitest";
import { dropUnclaimed, keepDescriptor, takeDescriptor } from "../../../src/platform/linux/systemd/descriptor-store.ts";
import { TargetSession } from "../../../src/transports/serial/attach/owner.ts";
import { joinOwner, target } from "./adapter-rig.ts";
import { eventually } from "./rig.ts";

const [DATA, NOTICES] = [1, 2];
const vendor = (request, value, index = 0) => ({ requestType: 0x40, request, value, index });
const NONE = Buffer.alloc(0);

test("through its target's restart, the line is not touched and no byte is lost either way", async () => {
  const { bridge, restart, submit, request } = target();
  const { adapter, port, end } = await joinOwner(bridge);
  submit(NOTICES, 16);
  request(0x20, 0, 0x00, 0xe1, 0, 0, 0, 0, 8);
  request(0x22, 1);
  const read = submit(DATA, 64);
  await eventually(() => adapter.done).toContain("57600 8N1 none");
  adapter.done.length = 0;

  bridge.port.freeze();
  bridge.promiseReturn();
  const [earlier] = port.clients();
  await eventually(() => earlier.isAwaited).toBe(true);
  await end();
  earlier.stream.destroy();
  submit(DATA, Buffer.from("written"));
  adapter.events.data(Buffer.from("received"));

  const next = await restart();
  const [near, far] = duplexPair();
  const session = new TargetSession(port, far, { name: "attached", maxClients: 2 }, "target");
  port.admit(session);
  earlier.handOver(session);
  void next.carry(near);
  await eventually(() => read()?.data.toString()).toBe("received");
  await eventually(() => adapter.done).toEqual(["data written"]);
  expect(port.clients()).toEqual([session]);
});

test.each([
  // What the driver sets, and the request that reads it back
  ["acm", { requestType: 0x21, request: 0x20 }, [0, 0xe1, 0, 0, 0, 2, 7], { request: 0x21 }, [0, 0xe1, 0, 0, 0, 2, 7]],
  ["ftdi", vendor(9, 2), [], vendor(10, 0), [2]],
  ["ch34x", vendor(0x9a, 0x1312, 0xcc83), [], vendor(0x95, 0x1312), [0x83, 0xcc]],
  ["cp210x", vendor(0x13, 0), Array(16).fill(8), vendor(0x14, 0), Array(16).fill(8)],
])("a restored %s remembers its driver's settings", async (chip, set, data, get, expected) => {
  const { restart, submit } = target({ chip });
  submit(0, Buffer.from(data), set);
  (await restart()).port.thaw();
  expect([...submit(0, 16, { requestType: 0xa1, ...get })().data]).toEqual(expected);
});

test("a restored cp210x still escapes its data, and has what no program had read", async () => {
  const { bridge, restart, submit } = target({ chip: "cp210x" });
  submit(0, NONE, vendor(0x15, 0xec));
  submit(DATA, 64);
  bridge.port.push(Buffer.of(1));
  bridge.port.push(Buffer.of(0xec));
  (await restart()).port.thaw();
  expect([...submit(DATA, 64)().data]).toEqual([0xec, 0]);
});

test("a kept descriptor is taken once, and one that nobody takes is closed", async () => {
  const [wanted, unwanted] = [openSync("/dev/null", "r"), openSync("/dev/null", "r")];
  keepDescriptor("wanted", wanted, { at: 1 });
  keepDescriptor("unwanted", unwanted, null);
  dropUnclaimed(0);
  expect([takeDescriptor("wanted"), takeDescriptor("wanted")]).toEqual([{ fd: wanted, note: { at: 1 } }, undefined]);
  await eventually(() => isOpen(unwanted)).toBe(false);
  expect(isOpen(wanted)).toBe(true);
  closeSync(wanted);
});

function isOpen(fd) {
  try {
    return fstatSync(fd).isCharacterDevice();
  } catch {
    return false;
  }
}
