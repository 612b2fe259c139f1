import type { TransportName } from "./device.ts";

/** A switch with a role takes the device. `attach` needs a target. */
export type Role = "share" | "attach" | "listen";

type Common = {
  /** Lower-case letters, digits and `_`. Part of the entity's unique id, so it never changes. */
  key: string;
  name: string;
  /** Filled in for a device's view. Absent on the controls that every device has. */
  transport?: TransportName;
  icon?: string;
  /** Rarely used: its entity starts disabled. */
  advanced?: boolean;
  /** Needs a person at the CLI or the panel: it is no entity, and MQTT cannot set it. */
  local?: boolean;
};

/** Something to set, press or read on a device. Entities, the panel and the CLI are all drawn from these. */
export type Control = Common &
  /** `onlyByName`: the command for its role, such as `share`, does not turn it on. */
  (
    | { kind: "switch"; role?: Role; onlyByName?: boolean; default?: boolean }
    | { kind: "select"; options: readonly string[]; default?: string }
    | { kind: "number"; min: number; max: number; unit?: string; default?: number }
    | { kind: "text"; maxLength: number; default?: string }
    /** Its value is `#rrggbb`; black is off. */
    | { kind: "light"; default?: string }
    | { kind: "button" }
    /** Shows the reading of the same key. */
    | { kind: "sensor"; unit?: string; counter?: boolean }
    | { kind: "event"; types: string[] }
  );

export type ControlTable = Readonly<Record<string, Control>>;

type ValueTypes = { switch: boolean; number: number; text: string; light: string };

/** The state that a table of controls sets. */
export type StateOf<T extends ControlTable> = {
  -readonly [K in keyof T]?: T[K] extends { options: readonly (infer Option)[] }
    ? Option
    : ValueTypes[T[K]["kind"] & keyof ValueTypes];
};

/** The switches that take the device, or those of them with this role. */
export function switchesOf(controls: readonly Control[], role?: Role): Control[] {
  return controls.filter((control) => control.kind === "switch" && control.role && (!role || control.role === role));
}
