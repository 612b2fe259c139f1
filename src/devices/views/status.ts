import type { LinkState } from "../../mesh/link.ts";
import type { Status } from "../catalog.ts";
import type { Report } from "../transport.ts";

/** All that the owner knows of one attachment. */
export type AttachmentFacts = {
  target: string;
  link: LinkState;
  /** The owner's worker takes streams. */
  serving: boolean;
  /** Streams to the target exist, so the device is still plugged in there. */
  streaming: boolean;
  worker?: Report;
  attachment?: Report;
};

/** When a device has several workers, the first of these that any of them is in speaks for it. */
const GRAVITY: Status["state"][] = ["error", "paused", "connecting", "attached", "shared", "idle"];

export function statusOf(report: Report = { state: "connecting" }): Status {
  if (report.state === "error") {
    return { state: "error", ready: false, reason: report.problem.text, code: report.problem.code };
  }
  const { state, ...details } = report;
  return { state, ready: state === "attached" || state === "shared", ...details };
}

export function attachmentStatus({ target, link, serving, streaming, worker, attachment }: AttachmentFacts): Status {
  const path = attachment?.state === "attached" ? attachment.path : undefined;
  const on = (report: Report | undefined): Status => ({ ...statusOf(report), holder: target });
  if (worker?.state === "error") return on(worker);
  if (link.state === "down") {
    // In direct mode the kernels talk to each other, and need no link.
    if (worker?.state === "attached" && !streaming) return { path, ...on(worker) };
    if (streaming) return { ...on({ state: "paused", reason: `Waiting for ${target} to answer again.` }), path };
    const reason = link.problem?.text ?? `Waiting for ${target}.`;
    return { ...on({ state: "connecting", reason }), code: link.problem?.code };
  }
  if (attachment?.state === "error") return { ...on(attachment), reason: `On ${target}: ${attachment.problem.text}` };
  if (worker?.state === "paused" || worker?.state === "connecting") return { ...on(worker), path };
  const status = on(serving ? attachment : undefined);
  const remark = worker?.state === "idle" && worker.reason;
  return remark ? { ...status, reason: `${status.reason ?? ""} ${remark}`.trim() } : status;
}

export function deviceStatus(present: boolean, workers: readonly Status[]): Status {
  if (!present) return { state: "unplugged", ready: false };
  const [gravest] = workers.toSorted((a, b) => GRAVITY.indexOf(a.state) - GRAVITY.indexOf(b.state));
  return gravest ?? { state: "idle", ready: false };
}
