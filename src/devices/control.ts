import type { Scalar } from "../base/json.ts";
import type { WayName } from "./device.ts";

/** What the user wants of a device, by control key. `target` holds a node id, and `name` the user's name for it. */
export type Wish = Readonly<Record<string, Scalar | undefined>>;

type Common = {
  /** Lower-case letters, digits and `_`. Part of the entity's unique id, so it never changes. */
  key: string;
  name: string;
  /** Absent on the controls that every device has. */
  way?: WayName;
  icon?: string;
  /** Rarely used: its entity starts disabled. */
  advanced?: boolean;
  /** Needs a person at the CLI or the panel: it is no entity, and MQTT cannot set it. */
  local?: boolean;
};

/** Something to set, press or read on a device. Entities, the panel and the CLI are all drawn from these. */
export type Control = Common &
  (
    | {
        kind: "switch";
        /** It takes the device, so the `usb` way and the others exclude each other. `attach` needs a target. */
        role?: "share" | "attach" | "listen";
        default?: boolean;
      }
    | { kind: "select"; options: string[]; default?: string }
    | { kind: "number"; min: number; max: number; unit?: string; default?: number }
    | { kind: "text"; maxLength: number; default?: string }
    /** Its value is `#rrggbb`; black is off. */
    | { kind: "light"; default?: string }
    | { kind: "button" }
    /** Shows the reading of the same key. */
    | { kind: "sensor"; unit?: string; counter?: boolean }
    | { kind: "event"; types: string[] }
  );
