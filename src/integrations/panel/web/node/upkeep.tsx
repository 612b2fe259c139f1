import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import type { MqttStatus } from "../../../mqtt/start.ts";
import type { PanelNode } from "../../shapes.ts";
import { useFetched } from "../hooks.ts";
import { t } from "../language.ts";
import { Backup } from "./backup.tsx";
import { EmbeddedBroker } from "./broker.tsx";
import { Overrides } from "./overrides.tsx";
import { SerialServers } from "./serial-servers.tsx";
import "../styles/node-upkeep.css";

/** The rarer jobs on a node's sheet. Keys never cross the link, so those that show any are for the panel's own node. */
export function NodeUpkeep({ node }: { node: PanelNode }): JSX.Element | null {
  if (node.link === "down") return null;
  return (
    <>
      <Job title={t("Serial servers")}>
        <SerialServers node={node} />
      </Job>
      <Job title={t("Options set from elsewhere")}>
        <Overrides node={node} />
      </Job>
      {node.link === "self" && <OwnJobs node={node} />}
    </>
  );
}

function OwnJobs({ node }: { node: PanelNode }): JSX.Element {
  const { value: broker } = useFetched<MqttStatus>("broker", node.id);
  return (
    <>
      <Job title={t("Backup")}>
        <Backup node={node} />
      </Job>
      {broker?.source === "embedded" && (
        <Job title={t("MQTT broker")}>
          <EmbeddedBroker />
        </Job>
      )}
    </>
  );
}

/** Nothing is fetched for it until it is unfolded. */
function Job({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  const [open, setOpen] = useState(false);
  return (
    <details class="card job" onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>{title}</summary>
      {open && <div>{children}</div>}
    </details>
  );
}
