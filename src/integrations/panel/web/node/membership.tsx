import type { JSX } from "preact";
import type { ShutOut } from "../../../../mesh/link.ts";
import type { ProblemJson } from "../../../../util/problem.ts";
import type { PanelNode } from "../../shapes.ts";
import { request } from "../api.ts";
import { useAction } from "../hooks.ts";
import { t } from "../language.ts";
import { live } from "../live.ts";
import { Notice } from "../parts.tsx";

export function RemoveNode({ node }: { node: PanelNode }): JSX.Element | null {
  const { run, busy, problem } = useAction();
  if (node.link === "self" || live.nodes[0]?.role !== "admin") return null;

  async function remove(): Promise<void> {
    if (!confirm(t("Shut {node} out for good? Its entities and virtual ports go with it.", { node: node.name })))
      return;
    const { label, warnings } = await request<ShutOut>(`nodes/${node.id}/remove`, "POST", {});
    // The node's sheet has gone with it.
    if (warnings.length) alert([t("{node} has been removed.", { node: label }), ...warnings].join("\n\n"));
  }

  return (
    <>
      <div class="outcome">
        <p class="faint">{t("For a box that is lost, stolen or given away.")}</p>
        <button
          type="button"
          aria-label={t("Remove {name}", { name: node.name })}
          disabled={busy}
          onClick={() => void run(remove)}
        >
          {t("Remove")}
        </button>
      </div>
      <Notice problem={problem} alert />
    </>
  );
}

/** One of a node's problems, with its cure as a button if it is that two boxes have the node's id. */
export function NodeProblem({ node, problem }: { node: PanelNode; problem: ProblemJson }): JSX.Element {
  const renewing = useAction();
  const renew = (): void => void renewing.run(() => request(`nodes/${node.id}/renew`, "POST", {}));
  return (
    <>
      <Notice problem={problem}>
        {problem.code === "duplicate-id" && live.session?.admin && (
          <button type="button" disabled={renewing.busy} onClick={renew}>
            {t("New identity")}
          </button>
        )}
      </Notice>
      <Notice problem={renewing.problem} alert />
    </>
  );
}
