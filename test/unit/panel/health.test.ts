import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { keepHealth } from "../../../src/integrations/panel/health.ts";
import { Channel } from "../../../src/util/channel.ts";

const MINUTE = 60_000;

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function watched() {
  const controls = [{ key: "on", kind: "switch", role: "attach" }];
  let view = { id: "stick", controls, target: "home", values: {}, readings: {}, status: { state: "idle" } };
  const devices = { list: () => [view], get: () => view, changed: new Channel(), removed: new Channel() };
  const link = { ms: 3, state: () => ({ state: "up", roundTripMs: link.ms }) };
  const running = new AbortController();
  onTestFinished(() => running.abort());
  const healthOf = keepHealth({ devices, link, signal: running.signal });
  function become(state: string, more = {}) {
    view = { ...view, values: { on: state !== "idle" }, status: { state, ready: state === "attached" }, ...more };
    devices.changed.emit(view);
  }
  const total = (span: string, key: string) => healthOf("stick")[span].slots.reduce((sum, slot) => sum + slot[key], 0);
  return { become, total, link, devices, health: () => healthOf("stick") };
}

test("an outage is the time in which a wanted device is not ready, apart from connecting when asked to", () => {
  const { become, total } = watched();
  for (const [state, minutes, more] of [
    ["connecting", 1],
    ["attached", 5],
    ["unplugged", 2],
    ["connecting", 1],
    ["attached", 5],
    ["connecting", 1, { target: "desk" }],
    ["attached", 1],
    ["idle", 5],
  ]) {
    become(state, more);
    vi.advanceTimersByTime(minutes * MINUTE);
  }
  for (const span of ["hour", "day"])
    expect([total(span, "outages"), total(span, "outage_ms")]).toEqual([1, 3 * MINUTE]);
});

test("traffic is counted across a counter's restart, and a minute keeps its slowest round trip", () => {
  const { become, total, link, health } = watched();
  become("attached", { readings: { bytes_received: 100, bytes_sent_2: 20, bytes_dropped: 7, input_frames: 4 } });
  link.ms = 80;
  become("attached", { readings: { bytes_received: 30 } });
  link.ms = 5;
  vi.advanceTimersByTime(MINUTE);
  expect([total("hour", "bytes"), total("hour", "events")]).toEqual([150, 4]);
  expect(health().hour.slots.map(({ age, round_trip_ms }) => [age, round_trip_ms])).toEqual([
    [1, 80],
    [0, 5],
  ]);
});

test("two days take no more room than one, and an idle or forgotten device takes none", () => {
  const { become, health, devices } = watched();
  const sizes = () => [health().hour.slots.length, health().day.slots.length];
  expect(sizes()).toEqual([0, 0]);
  become("attached");
  vi.advanceTimersByTime(2 * 24 * 60 * MINUTE);
  expect(sizes()).toEqual([60, 96]);
  become("idle");
  vi.advanceTimersByTime(60 * MINUTE);
  expect(sizes()).toEqual([0, 92]);
  devices.removed.emit("stick");
  expect(sizes()).toEqual([0, 0]);
});
