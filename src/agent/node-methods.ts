import { randomUUID } from "node:crypto";
import { withoutSecrets } from "../core/config/check.ts";
import type { FarplugNode } from "../devices/node.ts";
import { serveAnywhere } from "../mesh/anywhere.ts";
import type { NodeId } from "../mesh/link.ts";
import type { JsonObject } from "../util/json.ts";
import { Problem } from "../util/problem.ts";
import { printable } from "../util/text.ts";
import type { OptionsInForce } from "./options-in-force.ts";

declare module "../core/rpc/map.ts" {
  interface Results {
    logs: LogPage;
    "node.rename": { id: NodeId; label: string };
    "node.overrides": JsonObject;
  }
}

/** Asking with `cursor` as `after` gives the lines that have come since, or all those of a later start. */
export type LogPage = { node_id: NodeId; lines: string[]; cursor: string };

const MAX_NAME = 64;
/** The log numbers the lines of one process. */
const PROCESS = randomUUID();

/** Lets this node be looked after, from its own command line and panel or from those of another. */
export function serveNode(node: FarplugNode, options: OptionsInForce): void {
  const { link, log } = node;

  serveAnywhere(node, "reload", () => node.reload().then(() => null));
  serveAnywhere(node, "logs", ({ lines = Number.POSITIVE_INFINITY, after = "" }) => {
    const [process, seen] = after.split("/");
    const all = log.recent();
    const fresh = process === PROCESS ? all.filter(({ number }) => number > Number(seen)) : all;
    const cursor = `${PROCESS}/${all.at(-1)?.number ?? 0}`;
    return { node_id: node.id, lines: fresh.slice(-lines).map(({ line }) => line), cursor };
  });
  serveAnywhere(node, "node.rename", async ({ name }) => {
    await options.override({ node_name: checkedName(node, name.trim()) });
    const { id, label } = link.peers.self();
    log.info(`This node is now called "${label}".`);
    return { id, label };
  });
  serveAnywhere(node, "node.overrides", async ({ drop = [] }) => {
    const unknown = drop.find((key) => !Object.hasOwn(options.overrides(), key));
    if (unknown !== undefined) {
      const message = `The option "${unknown.slice(0, 64)}" is not overridden.`;
      throw new Problem("bad-value", message, 'List those that are with "farplug nodes options".');
    }
    if (drop.length) await options.override(Object.fromEntries(drop.map((key) => [key, undefined])));
    return withoutSecrets(options.overrides()) as JsonObject;
  });
}

/** Undefined for an empty name, which stands for the one in the box's options. */
function checkedName({ link }: FarplugNode, name: string): string | undefined {
  if (name.length > MAX_NAME || printable(name) !== name) {
    throw new Problem("bad-value", "That is no name for a node.", `Use one line of at most ${MAX_NAME} characters.`);
  }
  const namesake = link.peers.list().find((peer) => [peer.id, peer.name.toLowerCase()].includes(name.toLowerCase()));
  if (namesake) {
    const cure = 'Choose another name. To take the place of a dead node, use "farplug nodes replace".';
    throw new Problem("node-name-taken", `Another node is called "${name}".`, cure);
  }
  return name || undefined;
}
