import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { PanelNode } from "../../shapes.ts";
import { request } from "../api.ts";
import { useAction } from "../hooks.ts";
import { t } from "../language.ts";
import { live } from "../live.ts";
import { Dialog, Notice } from "../parts.tsx";
import { Rename } from "../rename.tsx";
import { ReplaceNode } from "../replace.tsx";
import { RestartButton } from "../updates.tsx";
import { describeLink } from "../words.ts";
import { RemoveNode } from "./membership.tsx";
import { NodeUpkeep } from "./upkeep.tsx";

/** What an administrator can do to one node. */
export function NodeSheet({ node, onClose }: { node: PanelNode; onClose(): void }): JSX.Element {
  const action = useAction();
  const [reloaded, setReloaded] = useState(false);
  const down = node.link === "down";
  const put = (what: string, body?: object): Promise<boolean> => {
    setReloaded(false);
    return action.run(() => request(`nodes/${node.id}/${what}`, "PUT", body));
  };
  const others = live.nodes.filter(({ id }) => id !== node.id).map(({ name }) => name);
  const role = node.role === "devices" ? t("Devices only") : t("Administers");
  const facts = {
    [t("Role")]: role,
    [t("Version")]: node.version,
    [t("Addresses")]: node.addresses.join(", "),
    [t("Farplug id")]: node.id,
  };

  return (
    <Dialog kind="sheet" title={node.name} onClose={onClose}>
      <p class="summary" role="status">
        <span class={`state ${down ? "is-error" : "is-attached"}`}>{describeLink(node)}</span>
        {reloaded && <span class="faint"> · {t("Reloaded")}</span>}
      </p>
      <div class="actions">
        {!down && <Rename name={node.name} taken={others} onSave={(name) => put("name", { name })} />}
        <button type="button" disabled={down || action.busy} onClick={() => void put("reload").then(setReloaded)}>
          {t("Reload")}
        </button>
        <RestartButton node={node} />
      </div>
      <Notice problem={action.problem} alert />
      <ReplaceNode node={node} />
      <dl class="card fields">
        {Object.entries(facts).map(([name, value]) => (
          <div key={name} class="field">
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
      <NodeUpkeep node={node} />
      <RemoveNode node={node} />
    </Dialog>
  );
}
