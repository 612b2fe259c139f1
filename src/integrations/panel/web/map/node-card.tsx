import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import type { ProblemJson } from "../../../../util/problem.ts";
import type { PanelNode } from "../../shapes.ts";
import { request } from "../api.ts";
import { DeviceRow } from "../device/row.tsx";
import { useAction } from "../hooks.ts";
import { Icon } from "../icons.tsx";
import { plural, t } from "../language.ts";
import { type LiveDevice, live } from "../live.ts";
import { NodeProblem } from "../node/membership.tsx";
import { NodeSheet } from "../node/sheet.tsx";
import { Notice } from "../parts.tsx";
import { describeLink } from "../words.ts";

type Props = {
  node: PanelNode;
  total: number;
  devices: LiveDevice[];
  onOpen(key: string): void;
  children: ComponentChildren;
};

export function NodeCard({ node, total, devices, onOpen, children }: Props): JSX.Element {
  const forgetting = useAction();
  const [managing, setManaging] = useState(false);
  const down = node.link === "down";
  // Why another node is out of reach stands on that node's card.
  const isToldThere = ({ message }: ProblemJson): boolean =>
    live.nodes.some(({ problem }) => problem?.message === message);
  const problems = down ? undefined : live.problems.get(node.id)?.filter((problem) => !isToldThere(problem));
  function forget(): void {
    if (!confirm(t("Forget {node}, with its entities and virtual ports?", { node: node.name }))) return;
    void forgetting.run(() => request(`nodes/${node.id}`, "DELETE"));
  }
  return (
    <section class="card node" aria-label={node.name}>
      <header>
        <Icon name={node.addon ? "home" : "node"} />
        <h3>{node.name}</h3>
        <span class="faint about">
          {[
            node.addresses[0],
            node.role === "devices" && t("devices only"),
            total && plural(total, "{count} device", "{count} devices"),
          ]
            .filter(Boolean)
            .join(" · ")}
        </span>
        <span class={`state ${down ? "is-error" : "is-attached"}`}>{describeLink(node)}</span>
        {live.session?.admin && (
          <button
            type="button"
            class="plain"
            aria-label={t("Manage {node}", { node: node.name })}
            title={t("Manage")}
            onClick={() => setManaging(true)}
          >
            <Icon name="settings" />
          </button>
        )}
      </header>
      {managing && <NodeSheet node={node} onClose={() => setManaging(false)} />}
      <Notice problem={node.problem} mild>
        {!node.online && live.session?.admin && (
          <button type="button" aria-label={t("Forget {node}", { node: node.name })} onClick={forget}>
            {t("Forget")}
          </button>
        )}
      </Notice>
      <Notice problem={forgetting.problem} alert />
      {problems?.map((problem) => (
        <NodeProblem key={problem.message} node={node} problem={problem} />
      ))}
      {devices.length > 0 && (
        <ul>
          {devices.map((device) => (
            <DeviceRow key={device.key} device={device} onOpen={onOpen} />
          ))}
        </ul>
      )}
      {problems && !total && <p class="faint nothing">{t("Nothing is plugged in here.")}</p>}
      {children}
    </section>
  );
}
