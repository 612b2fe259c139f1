import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Control } from "../../../../devices/control.ts";
import type { DeviceDetails } from "../../shapes.ts";
import { pathOf } from "../api.ts";
import { useFetched } from "../hooks.ts";
import { t } from "../language.ts";
import { type LiveDevice, live } from "../live.ts";
import { Choices, Dialog, Notice, State } from "../parts.tsx";
import { Rename } from "../rename.tsx";
import { ReplaceDevice } from "../replace.tsx";
import { stateOf } from "../words.ts";
import { type Commander, useCommand } from "./command.ts";
import { ControlField, Fields } from "./controls.tsx";
import { HealthTab } from "./health.tsx";
import { Monitor } from "./monitor.tsx";
import { Outcome, Reason } from "./outcome.tsx";
import { About, Connect, History } from "./tabs.tsx";

type Props = { device: LiveDevice; commander: Commander };

const TABS = {
  connect: t("Connect"),
  settings: t("Settings"),
  health: t("Health"),
  monitor: t("Monitor"),
  history: t("History"),
  about: t("About"),
};

const isMain = (control: Control): boolean => control.kind === "switch" && !!control.role;

/** All about one device. */
export function DeviceSheet({ device, onClose }: { device: LiveDevice; onClose(): void }): JSX.Element {
  const state = stateOf(device);
  const { node } = device;
  const isKnown = state !== "unknown";
  return (
    <Dialog kind="sheet" title={device.name} onClose={onClose}>
      <p class="summary" role="status">
        <State state={state} holder={device.holder} />{" "}
        <span class="faint">
          · {isKnown && device.present ? t("plugged in at {node}", { node }) : t("last seen at {node}", { node })}
        </span>
      </p>
      <ReplaceDevice device={device} />
      {isKnown && <Controls device={device} />}
      {/* What its node said last may be untrue by now, and no switch would work. */}
      {!isKnown && <p class="vacant">{t("Its switches and addresses return when {node} can be reached.", { node })}</p>}
      {!isKnown && <About device={device} />}
    </Dialog>
  );
}

function Controls({ device }: { device: LiveDevice }): JSX.Element {
  const version = JSON.stringify([device.state, device.holder, device.reason, device.path, device.values]);
  const details = useFetched<DeviceDetails>(pathOf(device), version);
  const { controls = [], history = [] } = details.value ?? {};
  const commander = useCommand(device);
  // Those that have been opened, the present one first.
  const [opened, setOpened] = useState(["connect"]);
  const [tab] = opened;
  const tabs = Object.entries(TABS).filter(([name]) => name !== "monitor" || device.kind === "serial");
  const button = controls.find(({ key }) => key === (device.present ? "reset" : "forget"));
  const settings = controls.filter((one) => !isMain(one) && !["target", "reset", "forget"].includes(one.key));
  const namesakes = [...live.devices.values()].filter(({ key }) => key !== device.key).map(({ name }) => name);
  const shared = { device, commander };

  return (
    <>
      <div class="actions">
        <Rename
          name={device.name}
          taken={namesakes}
          onSave={(name) => commander.send("rename", { action: "rename", name })}
        />
        {button && <ControlField control={button} {...shared} />}
      </div>
      <Outcome parts={["rename", "reset", "forget"]} {...shared} />
      <Notice problem={details.problem} mild />
      <Reason device={device} refusal={commander.problem} />
      {details.value && (
        <div class="card fields">
          <Fields controls={controls.filter(isMain)} {...shared} />
          {device.attach !== undefined && <Targets {...shared} />}
          <Outcome parts={["target"]} {...shared} />
        </div>
      )}

      <Choices
        label={t("Details")}
        kind="tabs"
        options={tabs}
        chosen={tab}
        onChoose={(name) => setOpened([...new Set([name, ...opened])])}
      />
      {tab === "connect" && <Connect device={device} />}
      {tab === "settings" && settings.length > 0 && (
        <div class="card fields">
          <Fields controls={settings} {...shared} />
        </div>
      )}
      {tab === "settings" && details.value && !settings.length && <p>{t("It has no settings.")}</p>}
      {tab === "health" && <HealthTab device={device} />}
      {/* It goes on listening behind the other tabs. */}
      {opened.includes("monitor") && <Monitor device={device} hidden={tab !== "monitor"} />}
      {tab === "history" && <History entries={history} />}
      {tab === "about" && <About device={device} />}
    </>
  );
}

/** One click attaches the device to a node, or moves it there. */
function Targets({ device, commander }: Props): JSX.Element {
  const label = device.attach ? t("Move to") : t("Attach to");
  // Its own node comes last: that is of use only for a device on another server, or for a real tty.
  const nodes = live.nodes.toSorted((a, b) => +(a.id === device.node_id) - +(b.id === device.node_id));
  return (
    <div class="field">
      <span>{label}</span>
      <Choices
        label={label}
        options={nodes.map(({ id, name }) => [id, name])}
        chosen={device.attach ? device.target_id : undefined}
        onChoose={(target) => void commander.send("target", { action: "attach", target })}
      />
    </div>
  );
}
