// "Use in Home Assistant": picks the way for a serial port, switches it on, and shows what to do next.
import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { DeviceDetails } from "../../shapes.ts";
import { pathOf } from "../api.ts";
import { type Commander, useCommand } from "../device/command.ts";
import { Fields } from "../device/controls.tsx";
import { EsphomeKey } from "../device/esphome-key.tsx";
import { Outcome, Reason } from "../device/outcome.tsx";
import { useFetched } from "../hooks.ts";
import { t } from "../language.ts";
import { type LiveDevice, live } from "../live.ts";
import { Choices, Dialog, Notice, Snippet, State } from "../parts.tsx";
import { portChoices, stateOf } from "../words.ts";
import { homeAmong, type Plan, PROGRAMS, type Program, planFor, recognise, suffixesOf } from "./plan.ts";
import { REASONS, type Step, stepsFor } from "./steps.ts";
import "../styles/guide.css";

const PROGRAM_NAMES: Record<Program, string> = {
  zha: "ZHA",
  zigbee2mqtt: "Zigbee2MQTT",
  zwave: "Z-Wave JS",
  thread: "Thread",
  dsmr: t("Smart meter (DSMR)"),
  modbus: "Modbus",
};

export function Guide({ device, onClose }: { device: LiveDevice; onClose(): void }): JSX.Element {
  const suffixes = suffixesOf(device);
  const [suffix, setSuffix] = useState(suffixes.length === 1 ? suffixes[0] : undefined);
  const ports = portChoices(suffixes);
  const state = stateOf(device);
  return (
    <Dialog kind="box" title={t("Use {name} in Home Assistant", { name: device.name })} onClose={onClose}>
      <p class="summary" role="status">
        <State state={state} holder={device.holder} />
      </p>
      {ports.length > 1 && <Choices label={t("Port")} options={ports} chosen={suffix} onChoose={setSuffix} />}
      {suffix !== undefined && <PortGuide key={suffix} device={device} suffix={suffix} />}
    </Dialog>
  );
}

function PortGuide({ device, suffix }: { device: LiveDevice; suffix: string }): JSX.Element | null {
  const commander = useCommand(device);
  const port = { device, suffix };
  const [program, setProgram] = useState(recognise(port));
  const [wasIdle] = useState(!device.share && !device.attach);
  const planOf = (chosen: Program): Plan => planFor(port, chosen, homeAmong(live.nodes));
  const carryOut = ({ changes }: Plan): void => void commander.send("plan", { action: "set", values: changes });

  function choose(chosen: Program): void {
    const plan = planOf(chosen);
    setProgram(chosen);
    // A use that the device had before this was opened ends only on the user's word.
    if (Object.keys(plan.changes).length && (wasIdle || !plan.displaces)) carryOut(plan);
  }
  useLayoutEffect(() => program && choose(program), []);

  if (stateOf(device) === "unknown") return null;
  const plan = program && planOf(program);
  const isSet = plan && Object.keys(plan.changes).length === 0;
  return (
    <>
      <div class="question">
        <h3>{t("What is it for?")}</h3>
        <Choices
          label={t("What is it for?")}
          options={PROGRAMS.map((name) => [name, PROGRAM_NAMES[name]])}
          chosen={program}
          onChoose={choose}
        />
      </div>
      {plan && <p>{REASONS[plan.way]}</p>}
      <Outcome parts={["plan"]} device={device} commander={commander} />
      <Reason device={device} refusal={commander.problem} />
      {plan && !isSet && !commander.pending && (
        <Notice
          problem={{
            message: plan.displaces
              ? t("It is in use in another way, which this ends.")
              : t("That is not switched on."),
          }}
          mild
        >
          <button type="button" onClick={() => carryOut(plan)}>
            {t("Switch it on")}
          </button>
        </Notice>
      )}
      {isSet && plan.way === "modbus" && <BusSettings device={device} suffix={suffix} commander={commander} />}
      {isSet && (device.ready || plan.way === "direct") && (
        <Steps steps={stepsFor(port, program, plan.way)} device={device} />
      )}
    </>
  );
}

/** Every other program sets the line itself. */
function BusSettings(props: { device: LiveDevice; suffix: string; commander: Commander }): JSX.Element {
  const { value } = useFetched<DeviceDetails>(pathOf(props.device), undefined);
  const keys = ["baud_rate", "framing"].map((name) => name + props.suffix);
  return (
    <>
      <p>{t("These two must be as your device's manual says.")}</p>
      <div class="card fields">
        <Fields controls={value?.controls.filter(({ key }) => keys.includes(key)) ?? []} {...props} />
      </div>
    </>
  );
}

function Steps({ steps, device }: { steps: Step[]; device: LiveDevice }): JSX.Element {
  return (
    <ol class="steps">
      {steps.map(({ text, snippet, link, needsKey }, at) => (
        <li key={text} class="card">
          <h3>{at === 0 ? t("Next step") : t("After that")}</h3>
          <p>{text}</p>
          {needsKey && <EsphomeKey node={device.node_id} />}
          {snippet && <Snippet {...snippet} />}
          <a class="button" href={link.href} target={link.href.startsWith("/") ? "_top" : "_blank"} rel="noreferrer">
            {link.text}
          </a>
        </li>
      ))}
    </ol>
  );
}
