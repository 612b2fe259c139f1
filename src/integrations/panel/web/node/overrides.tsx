import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { JsonObject } from "../../../../util/json.ts";
import type { PanelNode } from "../../shapes.ts";
import { request } from "../api.ts";
import { useAction, useFetched } from "../hooks.ts";
import { t } from "../language.ts";
import { Notice } from "../parts.tsx";

/** The options that a node has from a rename, a backup or a replaced box. */
export function Overrides({ node }: { node: PanelNode }): JSX.Element {
  const path = `nodes/${node.id}/options`;
  const [drops, setDrops] = useState(0);
  const { value, problem } = useFetched<JsonObject>(path, `${drops} ${node.name}`);
  const dropping = useAction();
  const options = Object.entries(value ?? {});
  function drop(option: string): void {
    if (!confirm(t("Drop {option}? The box's own value counts again.", { option }))) return;
    void dropping.run(() => request(`${path}/${option}`, "DELETE")).then(() => setDrops(drops + 1));
  }
  return (
    <>
      {value && (
        <p class="faint">
          {options.length
            ? t("These come from a rename, a backup or a replaced box, and count instead of the box's own options.")
            : t("There are none. Only the box's own options count.")}
        </p>
      )}
      {options.map(([option, setting]) => (
        <div key={option} class="outcome">
          <p>
            <strong>{option}</strong> <code>{JSON.stringify(setting)}</code>
          </p>
          <button
            type="button"
            aria-label={t("Drop {option}", { option })}
            disabled={dropping.busy}
            onClick={() => drop(option)}
          >
            {t("Drop")}
          </button>
        </div>
      ))}
      <Notice problem={dropping.problem ?? problem} alert />
    </>
  );
}
