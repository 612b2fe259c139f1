import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { UpdateRow } from "../../updates/status.ts";
import type { PanelNode } from "../shapes.ts";
import { request } from "./api.ts";
import { useAction, useFetched } from "./hooks.ts";
import { t } from "./language.ts";
import { live } from "./live.ts";
import { Notice, Prose } from "./parts.tsx";
import "./styles/updates.css";

const LOOK_MS = { updating: 1500, idle: 15_000 };

const isUpdating = ({ status }: UpdateRow): boolean => status?.percent !== undefined;
const isBehind = ({ status }: UpdateRow): boolean => !!status && status.installed !== status.latest;
const isTooOld = ({ problem }: UpdateRow): boolean => problem?.code === "update-too-old";
const canUpdate = (row: UpdateRow): boolean => isBehind(row) && !row.status?.instead && !isUpdating(row);

/** Shown while some node runs an older version than another. */
export function Updates(): JSX.Element | null {
  const [looks, setLooks] = useState(0);
  const nodes = live.nodes.map(({ id, version, link }) => `${id} ${version} ${link}`).join();
  const fetched = useFetched<UpdateRow[]>("updates", `${nodes} ${looks}`);
  const all = fetched.value ?? [];
  const updating = useAction();
  // A node that is out of reach in the middle of its update stays on the list.
  const [underWay] = useState(() => new Set<string>());
  for (const row of all) {
    if (isUpdating(row)) underWay.add(row.id);
    else if (row.status) underWay.delete(row.id);
  }
  const rows = all.filter((row) => isBehind(row) || isTooOld(row) || underWay.has(row.id));
  const lookAgain = (): void => setLooks((count) => count + 1);
  useEffect(() => {
    const timer = fetched.busy ? undefined : setTimeout(lookAgain, underWay.size ? LOOK_MS.updating : LOOK_MS.idle);
    return () => clearTimeout(timer);
  }, [fetched]);
  const update = (path: string) => (): void => void updating.run(() => request(path, "PUT")).then(lookAgain);
  const admin = live.session?.admin;
  if (!rows.length) return null;

  return (
    <section class="card updates" aria-label={t("Updates")}>
      <header>
        <h2>{t("Updates")}</h2>
        {admin && rows.some(canUpdate) && (
          <button type="button" class="primary" disabled={updating.busy} onClick={update("updates")}>
            {t("Update all")}
          </button>
        )}
      </header>
      <Notice problem={updating.problem} alert />
      <ul>
        {rows.map((row) => (
          <li key={row.id}>
            <p role="status">
              <Prose text={describe(row)} />
            </p>
            {admin && canUpdate(row) && (
              <button
                type="button"
                aria-label={t("Update {node}", { node: row.name })}
                onClick={update(`nodes/${row.id}/update`)}
              >
                {t("Update")}
              </button>
            )}
          </li>
        ))}
      </ul>
    </section>
  );
}

function describe(row: UpdateRow): string {
  const { name: node, status, problem } = row;
  if (isTooOld(row)) return `${t("{node} is too old to update itself.", { node })} ${problem?.cure}`;
  if (!status) return t("{node} is restarting.", { node });
  const { installed, latest, percent, instead } = status;
  if (percent !== undefined) return t("{node} is updating to {latest}: {percent}%", { node, latest, percent });
  const behind = t("{node} runs {installed}, and {latest} is available.", { node, installed, latest });
  return instead ? `${behind} ${instead.message} ${instead.cure}` : behind;
}

export function RestartButton({ node }: { node: PanelNode }): JSX.Element {
  const restarting = useAction();
  const [asked, setAsked] = useState(false);
  function restart(): void {
    if (!confirm(t("Restart Farplug on {node}? Its devices pause for some seconds.", { node: node.name }))) return;
    void restarting.run(() => request(`nodes/${node.id}/restart`, "PUT")).then(setAsked);
  }
  return (
    <>
      <button type="button" disabled={restarting.busy || node.link === "down"} onClick={restart}>
        {t("Restart")}
      </button>
      {asked && <span role="status">{t("Restart requested.")}</span>}
      <Notice problem={restarting.problem} alert />
    </>
  );
}
