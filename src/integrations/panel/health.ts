// Each device's traffic, round trip and outages. In memory only, and of a fixed size for each device.
import type { Catalog, DeviceView } from "../../devices/catalog.ts";
import { switchesOf } from "../../devices/control.ts";
import type { DeviceId } from "../../devices/device.ts";
import type { Link, NodeId } from "../../mesh/link.ts";
import { movedBetween, type Readings } from "./counters.ts";
import type { Health, HealthSlot, HealthSpan } from "./shapes.ts";

const SAMPLE_MS = 10_000;
const MINUTE_MS = 60_000;

type Sample = Omit<HealthSlot, "age">;
type Node = {
  devices: Pick<Catalog, "get" | "list" | "changed" | "removed">;
  link: Pick<Link, "state">;
  signal: AbortSignal;
};

/** The latest `length` steps of time. A step in which the device was not in use has no entry. */
class Span {
  readonly #slots = new Map<number, Sample>();
  readonly #stepMs: number;
  readonly #length: number;

  constructor(stepMs: number, length: number) {
    this.#stepMs = stepMs;
    this.#length = length;
  }

  add(time: number, sample: Sample): void {
    const step = Math.floor(time / this.#stepMs);
    const slot = this.#slots.get(step) ?? { bytes: 0, events: 0, outages: 0, outage_ms: 0 };
    for (const key of ["bytes", "events", "outages", "outage_ms"] as const) slot[key] += sample[key];
    if (sample.round_trip_ms !== undefined)
      slot.round_trip_ms = Math.max(slot.round_trip_ms ?? 0, sample.round_trip_ms);
    this.#slots.set(step, slot);
    for (const old of this.#slots.keys()) if (step - old >= this.#length) this.#slots.delete(old);
  }

  read(time: number): HealthSpan {
    const slots = [...this.#slots].map(([step, slot]) => ({ age: Math.floor(time / this.#stepMs) - step, ...slot }));
    return { step_ms: this.#stepMs, length: this.#length, slots: slots.filter(({ age }) => age < this.#length) };
  }
}

/** How a device was when it was last looked at. */
type Look = { time: number; readings: Readings; target?: NodeId; hasWorked: boolean; isOut: boolean };
type Chart = { hour: Span; day: Span; last: Look };

const emptySpans = () => ({ hour: new Span(MINUTE_MS, 60), day: new Span(15 * MINUTE_MS, 96) });

export function keepHealth({ devices, link, signal }: Node): (id: DeviceId) => Health {
  const charts = new Map<DeviceId, Chart>();
  // Not the wall clock: a Pi has no clock of its own, and jumps when it learns the time.
  const now = (): number => Math.round(performance.now());
  const began = now();

  function roundTripTo(target: NodeId | undefined): number | undefined {
    const state = target === undefined ? undefined : link.state(target);
    return state?.state === "up" ? state.roundTripMs : undefined;
  }

  function note(view: DeviceView): void {
    const isOn = (role?: "attach"): boolean => switchesOf(view.controls, role).some(({ key }) => view.values[key]);
    const [isWanted, known] = [isOn(), charts.get(view.id)];
    if (!isWanted && !known) return;
    const { readings, status } = view;
    const [time, target] = [now(), isOn("attach") ? view.target : undefined];
    const chart = known ?? { ...emptySpans(), last: { time, readings: {}, hasWorked: false, isOut: false } };
    const { last } = chart;
    // Connecting after the switch was turned on, or after a move, is no outage.
    const hasWorked = isWanted && (status.ready || (last.hasWorked && last.target === target));
    const isOut = isWanted && !status.ready && (hasWorked || last.isOut || status.state !== "connecting");
    const sample = {
      ...movedBetween(last.readings, readings),
      outages: isOut && !last.isOut ? 1 : 0,
      outage_ms: last.isOut ? time - last.time : 0,
      round_trip_ms: roundTripTo(target),
    };
    if (isWanted || sample.bytes || sample.events || sample.outage_ms) {
      chart.hour.add(time, sample);
      chart.day.add(time, sample);
    }
    charts.set(view.id, { ...chart, last: { time, readings: { ...readings }, target, hasWorked, isOut } });
  }

  function noteAgain(id: DeviceId): void {
    const view = devices.get(id);
    if (view) note(view);
  }

  devices.list().forEach(note);
  devices.changed.on(note, signal);
  devices.removed.on((id) => charts.delete(id), signal);
  const sampling = setInterval(() => [...charts.keys()].forEach(noteAgain), SAMPLE_MS).unref();
  signal.addEventListener("abort", () => clearInterval(sampling));

  return (id) => {
    noteAgain(id);
    const { hour, day } = charts.get(id) ?? emptySpans();
    return { kept_ms: now() - began, hour: hour.read(now()), day: day.read(now()) };
  };
}
