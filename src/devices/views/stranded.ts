// What a target can say of the devices that are attached to it while their owner is down.
import type { Link, NodeId } from "../../mesh/link.ts";
import { Problem } from "../../util/problem.ts";
import type { Attachment } from "../catalog.ts";
import type { DeviceSummary } from "./summary.ts";

const NAMES_SHOWN = 5;

export function strandedDevices(attachments: readonly Attachment[], link: Link): DeviceSummary[] {
  const devices = new Map<string, DeviceSummary>();
  for (const { owner, spec, report } of attachments) {
    if (link.state(owner).state === "up") continue;
    const node = link.peers.get(owner)?.label ?? owner;
    // In direct mode the kernels talk to each other, and need no link.
    const works = report.state === "attached";
    devices.set(`${owner}/${spec.device}`, {
      ...{ id: spec.device, name: spec.name, node, node_id: owner, present: works, ways: [spec.transport], paths: [] },
      ...{ state: works ? "attached" : "paused", ready: works, path: works ? report.path : undefined },
      ...{ holder: link.peers.self().label, reason: `owner down: ${node} cannot be reached`, code: "owner-down" },
      ...{ values: {}, readings: {} },
    });
  }
  return [...devices.values()];
}

/** Undefined unless a device of `owner` is out of order here for that reason. */
export function ownerDown(owner: NodeId, attachments: readonly Attachment[], link: Link): Problem | undefined {
  const waiting = strandedDevices(attachments, link).filter(({ node_id, ready }) => node_id === owner && !ready);
  if (!waiting[0]) return undefined;
  const more = waiting.length > NAMES_SHOWN ? [`and ${waiting.length - NAMES_SHOWN} more`] : [];
  const names = [...waiting.slice(0, NAMES_SHOWN).map(({ name }) => name), ...more].join(", ");
  const cure = "Check its power and its network. If the box is dead, replace it with another, or forget it.";
  return new Problem("owner-down", `${waiting[0].node} is down, and with it what is attached here: ${names}.`, cure);
}
