import type { LinkState } from "../link/link.ts";
import type { Status } from "./catalog.ts";
import type { Report } from "./way.ts";

/** All that the owner knows of one attachment. */
export type Attachment = {
  target: string;
  link: LinkState;
  /** The owner's job takes streams. */
  serving: boolean;
  /** Streams to the target exist, so the device is still plugged in there. */
  streaming: boolean;
  job?: Report;
  hold?: Report;
};

/** When a device has several jobs, the first of these that any of them is in speaks for it. */
const GRAVITY: Status["state"][] = ["error", "paused", "connecting", "attached", "shared", "idle"];

export function statusOf(report: Report = { state: "connecting" }): Status {
  if (report.state === "error") {
    return { state: "error", ready: false, reason: report.problem.text, code: report.problem.code };
  }
  const { state, ...details } = report;
  return { state, ready: state === "attached" || state === "shared", ...details };
}

export function attachmentStatus({ target, link, serving, streaming, job, hold }: Attachment): Status {
  const path = hold?.state === "attached" ? hold.path : undefined;
  const on = (report: Report | undefined): Status => ({ ...statusOf(report), holder: target });
  if (job?.state === "error") return on(job);
  if (link.state === "down") {
    // In direct mode the kernels talk to each other, and need no link.
    if (job?.state === "attached" && !streaming) return { path, ...on(job) };
    if (streaming) return { ...on({ state: "paused", reason: `Waiting for ${target} to answer again.` }), path };
    const reason = link.problem?.text ?? `Waiting for ${target}.`;
    return { ...on({ state: "connecting", reason }), code: link.problem?.code };
  }
  if (hold?.state === "error") return { ...on(hold), reason: `On ${target}: ${hold.problem.text}` };
  if (job?.state === "paused" || job?.state === "connecting") return { ...on(job), path };
  return on(serving ? hold : undefined);
}

export function deviceStatus(present: boolean, jobs: readonly Status[]): Status {
  if (!present) return { state: "unplugged", ready: false };
  const [gravest] = jobs.toSorted((a, b) => GRAVITY.indexOf(a.state) - GRAVITY.indexOf(b.state));
  return gravest ?? { state: "idle", ready: false };
}
