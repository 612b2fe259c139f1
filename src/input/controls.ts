import type { Control } from "../devices/control.ts";
import type { Device } from "../devices/device.ts";
import { isDualShock } from "./dualshock.ts";
import { GESTURES } from "./gestures.ts";
import { isKeyboard } from "./key-events.ts";

const isInput = ({ input }: Device): boolean => input.length > 0;
const isPad = (device: Device): boolean => isInput(device) && isDualShock(device);
const advanced = true;

const ROWS: [when: (device: Device) => boolean, Control][] = [
  [isInput, { key: "input_forward", kind: "switch", role: "attach", name: "Forward input", icon: "mdi:import" }],
  [isInput, { key: "input_events", kind: "switch", role: "listen", name: "Key events", icon: "mdi:remote" }],
  [isInput, { key: "key", kind: "event", name: "Key", icon: "mdi:gesture-tap-button", types: [...GESTURES] }],
  [isKeyboard, { key: "input_consent", kind: "switch", name: "Allow key events to publish typing", local: true }],
  [
    isInput,
    { key: "input_grab", kind: "switch", name: "Grab input", icon: "mdi:hand-back-left", default: true, advanced },
  ],
  [isInput, { key: "input_into", kind: "text", name: "Forward into", maxLength: 48, default: "", advanced }],
  [
    isInput,
    {
      key: "input_hold_repeat",
      kind: "number",
      name: "Key hold repeat",
      min: 0,
      max: 5000,
      unit: "ms",
      default: 0,
      advanced,
    },
  ],
  [
    isInput,
    { key: "input_frames", kind: "sensor", name: "Input frames", icon: "mdi:counter", counter: true, advanced },
  ],
  [isPad, { key: "input_light", kind: "light", name: "Light bar" }],
  [isPad, { key: "input_flash", kind: "switch", name: "Light bar flash", icon: "mdi:alarm-light-outline" }],
  [isPad, { key: "input_rumble", kind: "button", name: "Rumble", icon: "mdi:vibrate" }],
  [
    ({ origin }) => origin?.way === "input",
    { key: "input_sources", kind: "sensor", name: "Sources", icon: "mdi:import" },
  ],
];

export function inputControls(device: Device): Control[] {
  return ROWS.flatMap(([when, control]) => (when(device) ? { ...control, way: "input" } : []));
}
