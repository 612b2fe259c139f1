import fc from "fast-check";
import { expect, test } from "vitest";
import { commandOf } from "../../../src/integrations/home-assistant/entities.ts";
import { loginFromOutside, plainLogin } from "../../../src/integrations/mqtt/login.ts";
import { PacketFilter } from "../../../src/integrations/mqtt/packet-limit.ts";
import { encode, matchTopic } from "../../../src/integrations/mqtt/topics.ts";
import { Problem } from "../../../src/util/problem.ts";
import { GADGET_CONTROLS } from "../../support/gadgets.ts";

const seeded = { seed: 1883, numRuns: 300 };

test.each([
  ["a/+/c", "a/b/c", ["b"]],
  ["a/+", "a/", [""]],
  ["a/#", "a", []],
  ["a/+", "a", undefined],
  ["a/+", "a/b/c", undefined],
  ["#", "$SYS/uptime", undefined],
  ["$SYS/#", "$SYS/uptime", []],
])("the filter %s on %s gives %j", (filter, topic, wild) => {
  expect(matchTopic(filter, topic)).toEqual(wild);
});

test.each([
  ["mqtt://127.0.0.1", undefined, "mqtt://192.0.2.7:1883"],
  ["mqtt://[::1]:1884", undefined, "mqtt://192.0.2.7:1884"],
  ["mqtts://localhost", undefined, "mqtts://192.0.2.7:8883"],
  ["mqtt://core-mosquitto:1883", undefined, "mqtt://192.0.2.7:1883"],
  ["mqtt://homeassistant:1883", "172.30.32.1", "mqtt://192.0.2.7:1883"],
  ["mqtt://raspberrypi:1883", "127.0.1.1", "mqtt://192.0.2.7:1883"],
  ["mqtt://core-router:1883", "192.0.2.1", "mqtt://core-router:1883"],
  ["mqtt://broker.example:1883", undefined, "mqtt://broker.example:1883"],
])("a joiner is told %s (here %s) as %s", (url, resolved, told) => {
  expect(loginFromOutside({ url, password: "x" }, "192.0.2.7", resolved)).toEqual({ url: told, password: "x" });
});

test("a URL that a password has broken is refused without being shown", () => {
  expect(() => plainLogin({ url: "mqtt://me:top/secret" })).toThrow(
    /^The broker's address is not a valid URL: its port is not a number from 1 to 65535\.$/,
  );
});

test("a password with no name is explained", () => {
  expect(() => plainLogin({ url: "mqtt://broker.example", password: "secret" })).toThrow("a password but no name");
});

test("a name cut in the middle of an emoji is still JSON that Home Assistant reads", () => {
  expect(encode({ name: "🎮🎮".slice(0, 3) })).toBe('{"name":"🎮\ufffd"}');
});

test("however the bytes are split, exactly the oversized packets are taken out", () => {
  const packet = (size: number) =>
    Buffer.concat([
      Buffer.from(size < 128 ? [0x30, size] : [0x30, (size % 128) | 128, size >> 7]),
      Buffer.alloc(size, 0xff),
    ]);
  fc.assert(
    fc.property(fc.array(fc.nat(400)), fc.integer({ min: 1, max: 500 }), (sizes, step) => {
      const dropped: number[] = [];
      const filter = new PacketFilter(200, (bytes) => dropped.push(bytes));
      const stream = Buffer.concat(sizes.map(packet));
      const passed: Buffer[] = [];
      for (let at = 0; at < stream.length; at += step) passed.push(filter.feed(stream.subarray(at, at + step)));
      expect(dropped).toEqual(sizes.filter((size) => size > 200));
      return Buffer.concat(passed).equals(Buffer.concat(sizes.filter((size) => size <= 200).map(packet)));
    }),
    seeded,
  );
});

test("any payload on any entity is a command for that entity alone, or a Problem", () => {
  const view = { id: "pad", name: "Pad", controls: GADGET_CONTROLS, values: {} };
  const keys = fc.constantFrom(...GADGET_CONTROLS.map(({ key }) => key), "__proto__", "");
  const payloads = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.constantFrom("on", "PRESS", "1,2,3", "1,2,300", "1e999", "7.0"),
  );
  fc.assert(
    fc.property(keys, payloads, (key, payload) => {
      try {
        const command = commandOf(view, key, payload);
        return key !== "consent" && (command.key ?? Object.keys(command.values).join()) === key;
      } catch (error) {
        return error instanceof Problem;
      }
    }),
    seeded,
  );
});
