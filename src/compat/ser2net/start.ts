import { readText } from "../../core/config/text.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { EndpointSource } from "../../transports/serial/share/endpoint.ts";
import { Listeners } from "../../transports/serial/share/listeners.ts";
import type { Log } from "../../util/log.ts";
import { Problem } from "../../util/problem.ts";
import { type ListenerOf, listenerOf } from "./accept/listener.ts";
import { adminProtocol } from "./admin/session.ts";
import { Connections } from "./connections.ts";
import type { Plan } from "./file/plan.ts";
import { type Input, readPlan } from "./file/read.ts";

const NOTHING: Plan = { format: "yaml-1", connections: [], refused: [], rotators: [], findings: [] };

/**
 * Compiles a ser2net file to endpoints, and reads it again at each reload. It opens the admin port and the rotators
 * itself, since they belong to no tty. Without `input`, the file is the one in `ser2net_file`.
 */
export function ser2netEndpoints(node: FarplugNode, input?: Input): EndpointSource {
  const connections = new Connections(node);
  const listeners = new Listeners(node);
  /** Why the last reading of the file, or a part of it, was not taken. */
  let faults: Problem[] = [];
  let listening = new AbortController();
  const specOf: ListenerOf = (entry, protocol) => listenerOf(node, entry, protocol);
  const admin = adminProtocol({ node, connections, faults: () => faults });

  function apply(plan: Plan): void {
    for (const { connector } of plan.connections)
      if (connector.far?.kind === "gensio") connector.far.secrets.forEach((secret) => void node.log.hide(secret));
    connections.apply(plan);
    const specs = plan.rotators.map((rotator) => specOf(rotator, connections.rotation(rotator)));
    if (plan.admin) specs.push(specOf({ name: "the admin port", accepter: plan.admin }, admin(plan.admin)));
    // The new ones first, so that a listener that stays the same stays open.
    const before = listening;
    listening = new AbortController();
    for (const spec of specs) listeners.use(spec, listening.signal);
    before.abort();
  }

  function load(): void {
    const file = node.options().ser2net_file;
    try {
      const plan = input ? readPlan(input) : file ? readPlan({ file }) : NOTHING;
      faults = plan.findings.filter(({ kind }) => kind !== "notice").map(({ problem }) => problem);
      // The first fault is logged as the node's problem.
      for (const { problem } of plan.findings) if (problem !== faults[0]) node.log.warning(problem.text);
      if (plan.connections.length > 0) warnOfWrappers(node.log);
      apply(plan);
    } catch (error) {
      // A file that cannot be read changes nothing: what runs keeps running.
      faults = [Problem.from(error)];
    }
    node.problems.set("ser2net file", faults[0]);
  }

  load();
  node.reloaded.on(load, node.signal);
  node.onStop(() => listening.abort());
  return () => connections.endpoints(specOf);
}

/** ser2net obeys TCP wrappers without its file saying so. */
function warnOfWrappers(log: Log): void {
  try {
    const rules = ["/etc/hosts.allow", "/etc/hosts.deny"].flatMap((file) => readText(file).split("\n"));
    if (!rules.some((rule) => /^[^#:]*\b(ser2net|ALL)\b[^#:]*:/.test(rule))) return;
    log.warning("The rules in /etc/hosts.allow and hosts.deny do not apply here. Use remaddr or the allow option.");
  } catch {
    // No such files, so no rules.
  }
}
