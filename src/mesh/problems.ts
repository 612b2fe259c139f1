import { hostAndPort } from "../util/net/addresses.ts";
import { errorCode, messageOf, Problem } from "../util/problem.ts";
import type { Endpoint } from "./membership/card.ts";
import { PROTOCOL } from "./transport/frames.ts";

const REASONS: Record<string, string> = {
  ECONNREFUSED: "nothing listens there",
  ECONNRESET: "the connection was cut",
  EHOSTUNREACH: "no answer",
  ENETUNREACH: "no route",
  ETIMEDOUT: "no answer",
};

const REFUSALS = ["wrong-key", "wrong-identity", "node-removed", "duplicate-id", "incompatible-version"];

export function reasonOf(error: unknown): string {
  const code = errorCode(error) ?? "";
  return code.startsWith("ERR_SSL") ? "what answers there is not Farplug" : (REASONS[code] ?? messageOf(error));
}

export function unreachable(label: string, endpoint?: Endpoint, error?: unknown): Problem {
  const where = endpoint ? ` at ${hostAndPort(endpoint.host, endpoint.port)}: ${reasonOf(error)}` : "";
  const cure = "Check that Farplug runs there and that no firewall blocks its link_port. Farplug keeps trying.";
  return new Problem("node-unreachable", `${label} cannot be reached${where}.`, cure);
}

export function wrongKey(label: string): Problem {
  const cure = "Run `farplug invite` on one node and `farplug join` on the other, or give both the same mesh_key.";
  return new Problem("wrong-key", `${label} has another mesh key.`, cure);
}

export function devicesOnly(label: string, deed: string): Problem {
  const message = `${label} has joined as devices only, so it may not ${deed}.`;
  return new Problem("devices-only", message, "Do this on a node that administers.");
}

export function removed(): Problem {
  const cure = 'To let it back in, run "farplug invite" on a node that administers and "farplug join" here.';
  return new Problem("node-removed", "This box has been shut out by the other nodes.", cure);
}

/** `label` claims an id that is pinned to another key. */
export function unproved(label: string): Problem {
  const cure = "If that box is yours and has lost its key, as by an old backup or an older Farplug, invite it again.";
  return new Problem("wrong-identity", `A box says that it is ${label}, but does not have that node's key.`, cure);
}

export function distrusted(label: string): Problem {
  const cure = 'Run "farplug invite" there and "farplug join" here.';
  return new Problem("wrong-identity", `${label} knows this node's id with another key.`, cure);
}

export function twoBoxes(label: string, copyHost: string): Problem {
  const message = `Two boxes have one id: the one at ${copyHost} is a copy of ${label}, and is kept out.`;
  const cure = `To make the copy a node of its own, choose "New identity" on the panel, or run "farplug nodes renew ${label}".`;
  return new Problem("duplicate-id", message, cure);
}

/** As a third node sees it. */
export function copyOfPeer(label: string, copyHost: string): Problem {
  const cure =
    'Run "farplug nodes renew" on the copy. If it does not know that command, empty its data_dir and invite it.';
  return new Problem("duplicate-peer", twoBoxes(label, copyHost).message, cure);
}

export function isACopy(label: string, originalHost = "another address"): Problem {
  const message = `Two boxes have one id: this one is a copy of ${label}, which runs at ${originalHost}, so it keeps quiet.`;
  const cure =
    'Run "farplug nodes renew" to make it a node of its own. If it is to take over, switch the other off and restart this one.';
  return new Problem("duplicate-id", message, cure);
}

export function incompatible(label: string, protocol: unknown): Problem {
  const theirs = typeof protocol === "number" ? protocol : 0;
  const message = `${label} speaks version ${theirs} of the link protocol, and this node version ${PROTOCOL}.`;
  return new Problem("incompatible-version", message, `Update Farplug on ${theirs < PROTOCOL ? label : "this node"}.`);
}

export function restarted(label: string): Problem {
  return new Problem("node-restarted", `${label} has restarted.`, "Farplug connects again by itself.");
}

export function silent(label: string, graceMs: number): Problem {
  const message = `${label} has been silent for ${Math.round(graceMs / 1000)} s.`;
  return new Problem("node-silent", message, "Farplug connects again as soon as it answers.");
}

export function stopping(label: string): Problem {
  return new Problem("node-stopped", `Farplug on ${label} has stopped.`, "Its devices return when it starts again.");
}

/** The node is there, and will not talk until a person does something. */
export function isRefusal(problem: Problem | undefined): boolean {
  return REFUSALS.includes(problem?.code ?? "");
}
