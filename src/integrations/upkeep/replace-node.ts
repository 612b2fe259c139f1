import type { Stored } from "../../core/state/schema.ts";
import { sectionOf } from "../../core/state/settings.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { Peer, ShutOut } from "../../mesh/link.ts";
import { Problem } from "../../util/problem.ts";
import type { Copies } from "./copies.ts";
import { emptySnapshot, packSnapshot, type Snapshot } from "./snapshot.ts";
import { isShared } from "./switches.ts";
import { takeOver } from "./take-over.ts";

type Request = { old: string; fresh: string; force?: boolean };

/** Makes the box that is the node `fresh` now into the dead node `old`. */
export async function replaceNode(
  node: FarplugNode,
  copies: Copies,
  request: Request,
  signal: AbortSignal,
): Promise<ShutOut> {
  const { peers } = node.link;
  // A new box often has the old one's host name.
  const old = peers.resolve(request.old, ({ online }) => !online);
  const heir = peers.resolve(request.fresh, ({ online }) => online);
  refuseLiving(old);
  if (old.id === heir.id) {
    const cure = 'Join the new box first, and then name it. "farplug nodes" lists both.';
    throw new Problem("bad-command", `${old.label} cannot replace itself.`, cure);
  }
  const [copy, own] = await Promise.all([copies.latest(old.id, signal), copies.latest(heir.id, signal)]);
  if (own && isInUse(own) && !request.force) {
    const cure = "Its own switches and entities would go. Choose another box, or use --force.";
    throw new Problem("node-in-use", `${heir.label} has devices in use.`, cure);
  }
  const { warnings, ...replaced } = await succeed(node, heir, copy ?? whatIsAttachedHere(node, old));
  if (!copy) warnings.push(`No copy of the settings of ${old.label} was kept. Check its devices' names and switches.`);
  if (copy && isSharing(copy) && !old.addresses.some((address) => heir.addresses.includes(address))) {
    warnings.push(`Clients of its shared devices dial ${old.addresses[0]}. Give the new box that address.`);
  }
  return { ...replaced, warnings };
}

/** Hands `heir` the settings, and the place in the mesh, of the node that `snapshot` is of. */
export async function succeed(node: FarplugNode, heir: Peer, snapshot: Snapshot): Promise<ShutOut> {
  const { link } = node;
  const notes: string[] = [];
  const isHere = heir.id === node.id;
  const replaced = await link.membership.repin(snapshot.id, heir.id, async () => {
    if (isHere) await node.store.probe();
    else notes.push(...(await link.request(heir.id, "settings.take", { packed: packSnapshot(snapshot) })));
  });
  // Only now, as it must have told the others before it starts over.
  if (isHere) notes.push(...(await takeOver(node, snapshot)));
  node.log.info(`The box that was ${heir.label} has replaced ${replaced.label}.`);
  return { id: snapshot.id, label: snapshot.name, warnings: [...notes, ...replaced.warnings] };
}

export function refuseLiving({ online, label }: Peer): void {
  if (!online) return;
  const cure = "Stop Farplug there or switch that box off: two boxes cannot be one node.";
  throw new Problem("node-online", `${label} is online, so no other box can take its place.`, cure);
}

/** What its options switch on does not count: a new box is often given the old one's. */
function isInUse({ sections }: Snapshot): boolean {
  const flipped = Object.values(sectionOf(sections, "wishes")).flatMap(({ overrides = {} }) =>
    Object.values(overrides),
  );
  return flipped.includes(true) || Object.keys(sectionOf(sections, "holds")).length > 0;
}

function isSharing({ sections }: Snapshot): boolean {
  return Object.values(sectionOf(sections, "wishes")).some(({ wish }) => isShared(wish));
}

/** All that is known of a node too old to hand out copies. */
function whatIsAttachedHere(node: FarplugNode, old: Peer): Snapshot {
  const wishes: Stored<"wishes"> = {};
  for (const { spec } of node.devices.attachments().filter(({ owner }) => owner === old.id)) {
    wishes[spec.device] = {
      wish: { ...wishes[spec.device]?.wish, name: spec.name, target: node.id, [spec.key]: true },
    };
  }
  return { ...emptySnapshot(old.id, old.name), sections: { wishes } };
}
