import type { Command, DeviceView } from "../../devices/catalog.ts";
import type { Control } from "../../devices/control.ts";
import type { JsonObject, Scalar } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";

type Topics = { state: string; set(key: string): string; event(key: string): string };
export type Component = JsonObject & { platform: string };

const MAX_STATE_LENGTH = 255;
const BLACK = "#000000";

function field(key: string): string {
  return `{{ value_json.${key} }}`;
}

/** The settings by which an entity shows `key` of the JSON on `topic`. */
export function showing(topic: string, key: string): JsonObject {
  return { state_topic: topic, value_template: field(key) };
}

export function onOff(on: unknown): "ON" | "OFF" {
  return on ? "ON" : "OFF";
}

/** Home Assistant reads the state "none", in any case, as "unknown", so an option cannot be called that. */
function optionText(option: string): string {
  return option.toLowerCase() === "none" ? `(${option})` : option;
}

/** The controls of `view` that are entities. */
export function entityControls(view: DeviceView): Control[] {
  return view.controls.filter((control) => !control.local);
}

/** The discovery component for `control`, but for its unique id. */
export function componentOf(control: Control, topics: Topics): Component {
  const { key, kind, name, icon, advanced } = control;
  const common = { platform: kind, name, icon, enabled_by_default: advanced ? false : undefined };
  const shown = showing(topics.state, key);
  // The config category keeps "turn on everything in this room" away from devices.
  const settable = { entity_category: "config", command_topic: topics.set(key) };
  switch (control.kind) {
    case "switch":
      return { ...common, ...shown, ...settable };
    case "select":
      return { ...common, ...shown, ...settable, options: control.options.map(optionText) };
    case "number": {
      const { min, max, unit } = control;
      return { ...common, ...shown, ...settable, min, max, mode: "box", unit_of_measurement: unit };
    }
    case "text":
      return { ...common, ...shown, ...settable, max: Math.min(control.maxLength, MAX_STATE_LENGTH) };
    case "button":
      return { ...common, ...settable, payload_press: "PRESS" };
    case "light":
      return {
        ...common,
        command_topic: topics.set(key),
        state_topic: topics.state,
        state_value_template: field(key),
        rgb_command_topic: topics.set(key),
        rgb_state_topic: topics.state,
        rgb_value_template: field(`${key}_rgb`),
      };
    case "sensor":
      return {
        ...common,
        ...shown,
        entity_category: "diagnostic",
        unit_of_measurement: control.unit,
        device_class: control.unit === "B" ? "data_size" : undefined,
        state_class: control.counter ? "total_increasing" : undefined,
      };
    case "event":
      return { ...common, state_topic: topics.event(key), event_types: control.types };
  }
}

/** What `control` adds to the device's state. A key is never left out: its template would log a warning. */
export function stateOf(control: Control, view: DeviceView): Record<string, Scalar | null> {
  const { key } = control;
  const value = view.values[key];
  switch (control.kind) {
    case "switch":
      return { [key]: onOff(value) };
    case "select":
      return { [key]: control.options.includes(String(value)) ? optionText(String(value)) : null };
    case "number":
      return { [key]: value ?? null };
    case "text":
      return { [key]: String(value ?? "").slice(0, MAX_STATE_LENGTH) };
    case "light": {
      const color = String(value ?? BLACK);
      return { [key]: onOff(color !== BLACK), [`${key}_rgb`]: Buffer.from(color.slice(1), "hex").join(",") };
    }
    case "sensor": {
      const reading = view.readings[key] ?? null;
      return { [key]: typeof reading === "string" ? reading.slice(0, MAX_STATE_LENGTH) : reading };
    }
    case "button":
    case "event":
      return {};
  }
}

/** The command that `payload` on a control's topic stands for. The catalog checks the value itself. */
export function commandOf(view: DeviceView, key: string, payload: string): Command {
  const control = entityControls(view).find((candidate) => candidate.key === key);
  const word = payload.trim().toUpperCase();
  const set = (value: Scalar): Command => ({ action: "set", device: view.id, values: { [key]: value } });
  const bad = (expected: string) =>
    new Problem("bad-payload", `"${payload.slice(0, 40)}" is no value for ${key}.`, `Send ${expected}.`);
  switch (control?.kind) {
    case "switch":
      if (word !== "ON" && word !== "OFF") throw bad("ON or OFF");
      return set(word === "ON");
    case "select":
      return set(control.options.find((option) => optionText(option) === payload) ?? payload);
    case "number":
      if (!/^-?\d+(\.\d+)?$/.test(word)) throw bad("a number");
      return set(Number(word));
    case "text":
      return set(payload);
    case "light": {
      const color = colorOf(word, String(view.values[key] ?? BLACK));
      if (!color) throw bad("ON, OFF, R,G,B or #rrggbb");
      return set(color);
    }
    case "button":
      if (word !== "PRESS") throw bad("PRESS");
      return { action: "press", device: view.id, key };
    default: {
      const cure = "Use a command topic from the device's discovery message.";
      throw new Problem("no-such-entity", `${view.name} has nothing called "${key.slice(0, 40)}" to set.`, cure);
    }
  }
}

function colorOf(word: string, current: string): string | undefined {
  if (word === "OFF") return BLACK;
  if (word === "ON") return current === BLACK ? "#ffffff" : current;
  if (/^#[0-9A-F]{6}$/.test(word)) return word.toLowerCase();
  const channels = /^\d{1,3},\d{1,3},\d{1,3}$/.test(word) ? word.split(",").map(Number) : undefined;
  return channels?.every((channel) => channel < 256) ? `#${Buffer.from(channels).toString("hex")}` : undefined;
}
