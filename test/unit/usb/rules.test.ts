import { expect, test } from "vitest";
import { harmOf, hubRefusal } from "../../../src/usb/refusals.ts";
import { followers, Rules } from "../../../src/usb/rules.ts";
import { device } from "./fixtures.ts";

const hub = device("hub", "1-1", { vendorId: "0409", usb: { deviceClass: 9 } });
const zigbee = device("zigbee", "1-1.2", { serialNumber: "Z1", serial: [{ path: "/dev/ttyUSB7", aliases: [] }] });
const zwave = device("zwave", "1-10", { serialNumber: "Z2" });
const disk = device("disk", "1-1.3", { vendorId: "46f4", usb: { interfaceClasses: [8] } });
const all = [hub, zigbee, zwave, disk];

const wishes = (rules, devices = all) => Object.fromEntries(new Rules().apply(rules, devices, () => false).wishes);

test("U6: a hub is refused, naming its children", () => {
  const { message, cure } = hubRefusal(hub, all);
  expect(message).toBe("USB/IP cannot carry a hub. Behind it: zigbee (1-1.2), disk (1-1.3).");
  expect(cure).toContain("under:1-1");
});

test("U6: a rule for all under a port takes the children and passes over the hub", () => {
  expect(wishes([{ device: "under:1-1" }])).toEqual({ zigbee: { usb_bind: true }, disk: { usb_bind: true } });
});

test("the first rule that fits counts, so that one can make an exception", () => {
  const rules = [
    { device: "46f4:*", shared: false },
    { device: "0403:6001:Z2", target: "hall", direct: true },
    { device: "*" },
  ];
  expect(wishes(rules)).toEqual({
    disk: { usb_bind: false },
    zwave: { usb_attach: true, target: "hall", usb_direct: true },
    zigbee: { usb_bind: true },
  });
});

test("U9: a rule that could mean either of two sticks takes neither, and the other rules stand", () => {
  const outcome = new Rules().apply([{ device: "0403:6001" }, { device: "disk" }], all, () => false);
  expect([...outcome.wishes.keys()]).toEqual(["disk"]);
  expect(outcome.problem.code).toBe("ambiguous-device");
});

test("a rule that names a tty keeps its stick, which has no tty while it is shared", () => {
  const rules = new Rules();
  const apply = (stick, taken) => [...rules.apply([{ device: "/dev/ttyUSB7" }], [stick], () => taken).wishes.keys()];
  expect(apply(zigbee, false)).toEqual(["zigbee"]);
  expect(apply({ ...zigbee, serial: [] }, true)).toEqual(["zigbee"]);
  expect(apply({ ...zigbee, serial: [] }, false)).toEqual([]);
});

test("U8: a bootloader takes on the stick's wish only when the stick follows its port and is away", () => {
  const bootloader = device("bootloader", "1-1.2", { productId: "df11" });
  const follow = (stick, wish) =>
    Object.fromEntries(followers([stick, zwave, bootloader], (id) => (id === "zigbee" ? wish : {})));
  const away = { ...zigbee, present: false };
  const attached = { usb_attach: true, target: "n1" };
  expect(follow(away, { ...attached, usb_follow_port: true })).toEqual({
    bootloader: { ...attached, usb_direct: false },
  });
  expect(follow(away, attached)).toEqual({});
  expect(follow(away, { usb_follow_port: true })).toEqual({});
  expect(follow(zigbee, { ...attached, usb_follow_port: true })).toEqual({});
});

test.each([
  ["a mounted disk, even one that an option names", disk, { disk: "mounted" }, true, true, "disk-in-use"],
  ["a network adapter that is up", zwave, { network: "up" }, false, true, "network-in-use"],
  ["a stick that a program has open", zigbee, { program: "open" }, false, true, "device-in-use"],
  ["a disk seen from a container", disk, {}, true, false, "use-unknown"],
  ["the same, named by an option", disk, {}, true, true, undefined],
  ["an adapter of another namespace", zwave, { hiddenNetwork: true }, true, false, "use-unknown"],
  ["an idle disk on the host", disk, {}, false, false, undefined],
  ["an idle stick seen from a container", zigbee, {}, true, false, undefined],
])("U10: %s", (_, subject, usage, contained, named, code) => {
  expect(harmOf(subject, usage, { contained, named })?.code).toBe(code);
});
