import type { TProperties } from "@sinclair/typebox";
import * as Type from "@sinclair/typebox";
import { misfit, object, oneOf, optional, some } from "../../core/validate.ts";
import type { Scalar } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import { closest } from "../../util/text.ts";
import type { Command, DeviceView } from "../catalog.ts";
import { type Control, switchesOf } from "../control.ts";
import type { TransportName } from "../device.ts";
import type { Origin } from "../transport.ts";
import type { Values } from "./keys.ts";

/** What a command's `way` may be, gentlest first. */
const TRANSPORTS = ["serial", "input", "usb"];
const MAX_TEXT = 512;
const MAX_NAME = 100;

const text = Type.String({ maxLength: MAX_TEXT });
const form = (fields: TProperties = {}) =>
  object({ device: text, target: optional(text), way: optional(oneOf(TRANSPORTS)), ...fields });
const [plain, lease] = [form(), form({ target: text, purpose: text })];
const FORMS = {
  ...{ set: form({ values: some("object") }), press: form({ key: text }), rename: form({ name: Type.String() }) },
  ...{ share: plain, unshare: plain, attach: plain, detach: plain, reset: plain, forget: plain },
  ...{ claim: lease, release: lease },
};
const ACTIONS = {
  local: object({ action: oneOf(Object.keys(FORMS)) }),
  mqtt: object({ action: oneOf(Object.entries(FORMS).flatMap(([action, form]) => (form === lease ? [] : action))) }),
};

/** What a command comes down to. */
export type Intent = { values: Values } | { press: string };

export function readCommand(command: unknown, origin: Origin = "mqtt"): Command {
  const fault = misfit(ACTIONS[origin], command) ?? misfit(FORMS[(command as Command).action], command);
  if (fault)
    throw badCommand(
      `The command is malformed: ${fault}.`,
      'Send a JSON object with "action", "device" and what that action needs.',
    );
  return command as Command;
}

export function intentOf(command: Exclude<Command, { purpose: string }>, view: DeviceView, origin: Origin): Intent {
  switch (command.action) {
    case "set": {
      const entries = Object.entries(command.values).map(([key, value]) => {
        return [key, readValue(controlOf(view, key, origin), value)];
      });
      return { values: Object.fromEntries(entries) };
    }
    case "rename":
      if (command.name.length > MAX_NAME)
        throw badCommand("The name is too long.", `Use at most ${MAX_NAME} characters.`);
      return { values: { name: command.name.trim() || null } };
    case "share":
      return { values: switchOn(view, "share", command.way) };
    case "attach":
      return {
        values: { ...switchOn(view, "attach", command.way), ...(command.target && { target: command.target }) },
      };
    case "unshare":
    case "detach": {
      const all = switchesOf(view.controls, command.action === "unshare" ? "share" : "attach");
      const switches = all.filter(({ transport }) => !command.way || transport === command.way);
      return { values: Object.fromEntries(switches.map(({ key }) => [key, false])) };
    }
    default: {
      const control = controlOf(view, command.action === "press" ? command.key : command.action, origin);
      if (control.kind !== "button") throw badCommand(`"${control.key}" is not a button.`, 'Use the action "set".');
      return { press: control.key };
    }
  }
}

export function switchOn(view: DeviceView, role: "share" | "attach", asked: TransportName | undefined): Values {
  const able = switchesOf(view.controls, role).filter((control) => !("onlyByName" in control));
  const transports = TRANSPORTS.filter((name) => able.some(({ transport }) => transport === name));
  const isOn = ({ key }: Control): boolean => view.values[key] === true;
  const inUse = (controls: Control[]): TransportName | undefined =>
    transports.find((transport) => controls.some((control) => control.transport === transport && isOn(control)));
  const transport = asked ?? inUse(able) ?? inUse(switchesOf(view.controls)) ?? transports[0];
  const switches = able.filter((control) => control.transport === transport);
  if (!switches.length) {
    const verb = role === "share" ? "shared" : "attached";
    const cure = transports.length
      ? `It can be ${verb} as: ${transports.join(", ")}.`
      : 'See what it can do with "farplug devices".';
    throw new Problem("no-such-way", `${view.name} cannot be ${verb}${asked ? ` as ${asked}` : ""}.`, cure);
  }
  // Moving a device with two ttys moves those that are on, and switches no other on.
  return Object.fromEntries((switches.some(isOn) ? switches.filter(isOn) : switches).map(({ key }) => [key, true]));
}

function controlOf(view: DeviceView, key: string, origin: Origin): Control {
  const control = view.controls.find((control) => control.key === key);
  if (!control && key === "reset") {
    const cure = "Switch it off and on instead. A hub is reset by replugging it.";
    throw new Problem("no-such-control", `${view.name} has no reset. Only a USB device can be reset.`, cure);
  }
  if (!control && key === "power_cycle") {
    const cure = "That takes a USB device on this node, other than a hub, and Linux 6.0 or later.";
    throw new Problem("no-power-switch", `The power of ${view.name} cannot be switched.`, cure);
  }
  if (!control) {
    const keys = view.controls.map((control) => control.key);
    const likely = closest(key, keys);
    const cure = likely ? `Did you mean "${likely}"?` : `It has: ${keys.join(", ")}.`;
    throw new Problem("no-such-control", `${view.name} has no "${key.slice(0, 64)}".`, cure);
  }
  if (control.local && origin !== "local") {
    throw new Problem("local-only", `"${key}" cannot be set over MQTT.`, "Use the command line or the panel.");
  }
  return control;
}

function readValue(control: Control, value: unknown): Scalar {
  const text = ["string", "number", "boolean"].includes(typeof value) ? String(value).slice(0, MAX_TEXT + 1) : "\0";
  const wrong = (expected: string): Problem =>
    new Problem(
      "bad-value",
      `${JSON.stringify(text.slice(0, 40))} is no value for ${control.key}.`,
      `Use ${expected}.`,
    );
  switch (control.kind) {
    case "switch":
      if (!/^(on|off|true|false)$/i.test(text.trim())) throw wrong("ON or OFF");
      return /^(on|true)$/i.test(text.trim());
    case "select": {
      // A target may also be a node's id or name.
      if (control.key === "target") return text;
      const option = control.options.find((option) => option.toLowerCase() === text.trim().toLowerCase());
      if (option === undefined) throw wrong(`one of ${control.options.join(", ")}`);
      return option;
    }
    case "number": {
      const number = text.trim() ? Number(text) : Number.NaN;
      if (!Number.isInteger(number) || number < control.min || number > control.max) {
        throw wrong(`a whole number from ${control.min} to ${control.max}`);
      }
      return number;
    }
    case "text":
      if (text.length > control.maxLength || text.includes("\0"))
        throw wrong(`at most ${control.maxLength} characters`);
      return text;
    case "light":
      if (!/^#[\da-f]{6}$/i.test(text)) throw wrong("a colour such as #ff8800");
      return text.toLowerCase();
    default:
      throw badCommand(`"${control.key}" cannot be set.`, "Only switches and settings can.");
  }
}

function badCommand(message: string, cure: string): Problem {
  return new Problem("bad-command", message, cure);
}
