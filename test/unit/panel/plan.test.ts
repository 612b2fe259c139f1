import { expect, test } from "vitest";
import { homeAmong, planFor, recognise } from "../../../src/integrations/panel/web/guide/plan.ts";

const HOME = { id: "home", addon: true, role: "admin" };
const OFF = { serial_share: false, serial_attach: false, serial_esphome: false, preset: "generic" };
const port = (values = {}, more = {}) => ({
  suffix: "",
  device: { node_id: "hall", paths: ["/dev/ttyUSB0"], target_id: "home", ...more, values: { ...OFF, ...values } },
});

test.each([
  [{ radio_type: "ezsp" }, "zha"],
  [{ radio_type: "zwave" }, "zwave"],
  [{ preset: "thread" }, "thread"],
  [{ preset: "p1_dsmr_2_3" }, "dsmr"],
  [{ serial_modbus: true }, "modbus"],
  [{ preset: "esp", radio_type: "none" }, undefined],
])("%o is taken to be for %s", (values, program) => {
  expect(recognise(port(values))).toBe(program);
});

test.each([
  ["a far stick is attached", port(), "zha", HOME, { serial_attach: true }, false],
  ["one in Home Assistant's machine needs nothing", port({}, { node_id: "home" }), "zwave", HOME, {}, false],
  [
    "an ESP's port is attached there",
    port({}, { node_id: "home", paths: [] }),
    "dsmr",
    HOME,
    { serial_attach: true },
    false,
  ],
  [
    "a move ends a use",
    port({ serial_attach: true }, { attach: true, target_id: "desk" }),
    "zha",
    HOME,
    { target: "home" },
    true,
  ],
  [
    "so does taking it from USB/IP",
    port({ usb_bind: true }),
    "zha",
    HOME,
    { usb_bind: false, serial_attach: true },
    true,
  ],
  ["Modbus always gets the gateway", port(), "modbus", HOME, { serial_modbus: true }, false],
  ["an older node has no ESPHome", { ...port(), suffix: "_2" }, "zha", undefined, { serial_share_2: true }, false],
  ["raw TCP needs the line set", port(), "thread", undefined, { serial_share: true, preset: "thread" }, false],
])("%s", (_, given, program, home, changes, displaces) => {
  const plan = planFor(given, program, home);
  expect([plan.changes, plan.displaces]).toEqual([changes, displaces]);
});

test("a devices-only box cannot pass for Home Assistant's machine", () => {
  expect(homeAmong([{ id: "shed", addon: true, role: "devices" }, HOME])).toBe(HOME);
});
