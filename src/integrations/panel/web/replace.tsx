// This box replaces that one, and this device replaces that one.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Offer } from "../../upkeep/known-devices.ts";
import type { PanelNode } from "../shapes.ts";
import { pathOf, request } from "./api.ts";
import { useAction, useFetched } from "./hooks.ts";
import { t } from "./language.ts";
import { type LiveDevice, live, nodeOf } from "./live.ts";
import { Notice } from "./parts.tsx";
import { recall, remember } from "./storage.ts";
import { byName, stateOf, whereOf } from "./words.ts";

type Candidate = [value: string, text: string];

/** Asks the node to replace something, and keeps what it answers. */
function useReplacing() {
  const action = useAction();
  const [warnings, setWarnings] = useState<string[]>();
  const send = (path: string, body: object): Promise<boolean> =>
    action.run(async () =>
      setWarnings((await request<{ warnings: string[] }>(`${path}/replace`, "POST", body)).warnings),
    );
  const outcome = (
    <>
      <Notice problem={action.problem} alert />
      {warnings?.map((message) => (
        <Notice key={message} problem={{ message }} alert mild />
      ))}
    </>
  );
  return { ...action, send, outcome };
}

type ChooserProps = { label: string; candidates: Candidate[]; busy: boolean; onChoose(value: string): void };

function Chooser({ label, candidates, busy, onChoose }: ChooserProps): JSX.Element {
  const [chosen, setChosen] = useState("");
  const isValid = candidates.some(([value]) => value === chosen);
  function submit(event: Event): void {
    event.preventDefault();
    onChoose(chosen);
  }
  return (
    <form class="rename" onSubmit={submit}>
      <select aria-label={label} value={chosen} onChange={({ currentTarget }) => setChosen(currentTarget.value)}>
        <option value="">{label}…</option>
        {candidates.map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
      <button type="submit" class="primary" disabled={busy || !isValid}>
        {t("Replace")}
      </button>
    </form>
  );
}

export function ReplaceNode({ node }: { node: PanelNode }): JSX.Element {
  const { send, busy, problem, outcome } = useReplacing();
  const [heir, setHeir] = useState("");
  const candidates = live.nodes
    .filter(({ link }) => link !== "down")
    .map(({ id, name, link }): Candidate => [id, link === "self" ? t("{name} (this node)", { name }) : name]);
  function replace(by: string): void {
    setHeir(by);
    void send(`nodes/${node.id}`, { by });
  }
  return (
    <>
      {!node.online && (
        <section class="replace" aria-label={t("Replace this box")}>
          <h3>{t("Replace this box")}</h3>
          <p class="faint">
            {t(
              "Add the new box as a node, move the sticks over, and choose it here. It becomes {node}, with the same entities, settings and paths. The old box is shut out.",
              { node: node.name },
            )}
          </p>
          <Chooser label={t("The new box")} candidates={candidates} busy={busy} onChoose={replace} />
        </section>
      )}
      {outcome}
      {problem?.code === "node-in-use" && (
        <button type="button" onClick={() => void send(`nodes/${node.id}`, { by: heir, force: true })}>
          {t("Use {node} anyway, and drop its own settings", { node: nodeOf(heir)?.name })}
        </button>
      )}
    </>
  );
}

export function ReplaceDevice({ device }: { device: LiveDevice }): JSX.Element {
  const { send, busy, outcome } = useReplacing();
  const isGone = (one: LiveDevice): boolean => ["unplugged", "unknown"].includes(stateOf(one));
  const candidates = [...live.devices.values()]
    .filter((other) => !isGone(other) && (device.kind !== "serial" || other.kind === "serial"))
    .sort(byName)
    .map((other): Candidate => [`${other.id}@${other.node_id}`, `${other.name} (${other.node}, ${whereOf(other)})`]);
  return (
    <>
      {live.session?.admin && isGone(device) && candidates.length > 0 && (
        <section class="replace" aria-label={t("Replace this device")}>
          <h3>{t("Replace this device")}</h3>
          <p class="faint">{t("The one that you choose takes over its entities, name, settings and path.")}</p>
          <Chooser
            label={t("The new device")}
            candidates={candidates}
            busy={busy}
            onChoose={(by) => void send(pathOf(device), { by })}
          />
        </section>
      )}
      {outcome}
    </>
  );
}

/** Points out a stick that has moved to another node, or that looks like the successor of one that is gone. */
export function Offers(): JSX.Element {
  const plugged = [...live.devices.values()].map((device) => [device.key, device.present, device.name]);
  const version = JSON.stringify([plugged, live.nodes.map(({ link }) => link)]);
  const { value: offers = [] } = useFetched<Offer[]>("offers", version);
  const { send, busy, outcome } = useReplacing();
  const [declined, setDeclined] = useState(() => (recall("declined") ?? "").split(" "));
  const keyOf = ({ old, fresh }: Offer): string => [old.node_id, old.id, fresh.node_id, fresh.id].join("/");
  function decline(offer: Offer): void {
    const all = [...declined, keyOf(offer)].slice(-100);
    remember("declined", all.join(" "));
    setDeclined(all);
  }
  return (
    <div class="offers">
      {offers
        .filter((offer) => !declined.includes(keyOf(offer)))
        .map((offer) => (
          <Notice key={keyOf(offer)} problem={{ message: describe(offer) }} mild>
            <button
              type="button"
              disabled={busy}
              onClick={() => void send(pathOf(offer.old), { by: `${offer.fresh.id}@${offer.fresh.node_id}` })}
            >
              {t("Keep its entities and path")}
            </button>
            <button type="button" onClick={() => decline(offer)}>
              {t("No")}
            </button>
          </Notice>
        ))}
      {outcome}
    </div>
  );
}

function describe({ reason, old, fresh }: Offer): string {
  if (reason === "moved")
    return t("{device} has moved from {from} to {to}.", { device: old.name, from: old.node, to: fresh.node });
  return t("{old} is unplugged. Does {fresh} ({id}) on {node} replace it?", {
    old: old.name,
    fresh: fresh.name,
    id: fresh.id,
    node: fresh.node,
  });
}
