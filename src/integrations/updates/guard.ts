import type { Workspace } from "./workspace.ts";

/**
 * Runs before each start of the node during an update, from the version that is known to work. The new one gets a
 * single start: whatever leads to another, be it a crash, a hang or a power cut, brings the old one back.
 * Returns what it has done, for the log.
 */
export function guard(workspace: Workspace): string | undefined {
  const plan = workspace.readPlan();
  if (plan?.phase === "staged") {
    workspace.saveState(plan.dataDir);
    workspace.writePlan({ ...plan, phase: "trial" });
    workspace.install(workspace.next);
    return `Trying Farplug ${plan.to}.`;
  }
  if (plan?.phase === "trial") {
    workspace.restoreState(plan.dataDir);
    workspace.install(workspace.previous);
    workspace.writePlan({ ...plan, phase: "undone" });
    return `Going back to Farplug ${plan.from}, with its state.`;
  }
  return undefined;
}
