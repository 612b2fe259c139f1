import type { JSX } from "preact";
import type { Control } from "../../../../devices/control.ts";
import type { Scalar } from "../../../../util/json.ts";
import { t } from "../language.ts";
import type { LiveDevice } from "../live.ts";
import { Switch } from "../parts.tsx";
import { describeBytes } from "../traffic.ts";
import { labelOf } from "../words.ts";
import type { Commander } from "./command.ts";
import { Outcome } from "./outcome.tsx";
import { Setting } from "./setting.tsx";

type Props = { device: LiveDevice; commander: Commander };

/** Each control with its refusal right below it, where the user is looking. */
export function Fields({ controls, device, commander }: Props & { controls: Control[] }): JSX.Element {
  return (
    <>
      {controls.flatMap((control) => [
        <ControlField key={control.key} control={control} device={device} commander={commander} />,
        <Outcome key={`${control.key} outcome`} parts={[control.key]} device={device} commander={commander} />,
      ])}
    </>
  );
}

/** Draws any control that a transport declares, so a new one needs nothing here. */
export function ControlField({ control, device, commander }: Props & { control: Control }): JSX.Element | null {
  const { key } = control;
  const [label, value] = [labelOf(control), device.values[key]];
  const set = (to: Scalar): Promise<boolean> => commander.send(key, { action: "set", values: { [key]: to } });
  switch (control.kind) {
    case "switch":
      return (
        <Switch label={label} on={value === true} pending={commander.pending === key} onFlip={() => void set(!value)} />
      );
    case "button":
      return (
        <button type="button" onClick={() => void commander.send(key, { action: "press", key })}>
          {label}
        </button>
      );
    case "sensor": {
      const reading = device.readings[key];
      if (reading === undefined) return null;
      const shown = reading === "none" ? t("none") : `${reading} ${control.unit ?? ""}`;
      return (
        <p class="field">
          <span>{label}</span>
          <span>{control.unit === "B" ? describeBytes(Number(reading)) : shown}</span>
        </p>
      );
    }
    case "event":
      return null;
    default:
      return <Setting control={control} value={String(value ?? "")} set={set} />;
  }
}
