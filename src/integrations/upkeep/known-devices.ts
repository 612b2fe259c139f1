// The devices of the whole mesh, as far as replacing needs them: from each node, or from the copy of one that is down.
import { sectionOf } from "../../core/state/settings.ts";
import { type Device, homeOf } from "../../devices/device.ts";
import { asSuccessor } from "../../devices/inventory/successions.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { NodeId, Peer } from "../../mesh/link.ts";
import { within } from "../../util/wait.ts";
import { type Copies, PEER_ANSWER_MS } from "./copies.ts";
import type { Snapshot } from "./snapshot.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "device.known": Known[];
  }
}

/** `setUp`: it has a name, a switch or a setting that somebody chose. */
export type Known = { device: Device; name: string; setUp: boolean };
export type Located = Known & { owner: Peer };

type Named = { node_id: NodeId; node: string; id: string; name: string };
/** `moved`: they are the very same stick. `swapped`: a new one of the same kind has come to the same node. */
export type Offer = { reason: "moved" | "swapped"; old: Named; fresh: Named };

export function knownHere({ devices }: FarplugNode): Known[] {
  return devices.list().map(({ id, name, device }) => {
    return { device, name, setUp: Object.keys(devices.desired(id)).length > 0 };
  });
}

export function knownIn({ sections }: Snapshot): Known[] {
  return sectionOf(sections, "devices").map((hardware) => {
    const device = asSuccessor({ ...hardware, present: false }, sectionOf(sections, "successions"));
    const { wish = {} } = sectionOf(sections, "wishes")[device.id] ?? {};
    return { device, name: String(wish.name ?? device.name), setUp: Object.keys(wish).length > 0 };
  });
}

/** A node that is linked and does not answer is left out. */
export async function knownEverywhere(
  { link, store }: FarplugNode,
  copies: Copies,
  signal: AbortSignal,
): Promise<Located[]> {
  async function knownAt(id: NodeId): Promise<Known[]> {
    if (link.state(id).state === "up") {
      return within(PEER_ANSWER_MS, signal, (patience) => link.request(id, "device.known", {}, patience));
    }
    const copy = await copies.latest(id, signal);
    return copy ? knownIn(copy) : [];
  }
  const lists = [link.peers.self(), ...link.peers.list()].map(async (owner) => {
    return (await knownAt(owner.id).catch(() => [])).map((known) => ({ ...known, owner }));
  });
  const all = (await Promise.all(lists)).flat();
  // An owner that was down when a device left it still has that among its own.
  const homes = all.flatMap(({ owner, device }) => (device.present ? JSON.stringify(homeOf(owner.id, device)) : []));
  const left = store.section("unceded").get();
  const hasLeft = ({ owner, device }: Located): boolean =>
    left.some((place) => place.node === owner.id && place.device === device.id) ||
    (!device.present && homes.includes(JSON.stringify(homeOf(owner.id, device))));
  return all.filter((one) => !hasLeft(one));
}

export function offersAmong(all: readonly Located[]): Offer[] {
  const missed = all.filter(({ device, setUp }) => setUp && device.usb && !device.present);
  const plugged = all.filter(({ device }) => device.usb && device.present);
  return missed.flatMap((old): Offer[] => {
    const itself = plugged.filter((fresh) => fresh.owner.id !== old.owner.id && isSameStick(old.device, fresh.device));
    const alike = plugged.filter(
      (fresh) => fresh.owner.id === old.owner.id && !fresh.setUp && isSameKind(old.device, fresh.device),
    );
    const reason = itself.length ? "moved" : "swapped";
    return (itself.length ? itself : alike).map((fresh) => ({ reason, old: named(old), fresh: named(fresh) }));
  });
}

/** A short serial number, such as 0001, is on every stick of its kind. */
export function isSameStick(a: Device, b: Device): boolean {
  const isUnique = !a.pinned && !b.pinned && (a.serialNumber?.length ?? 0) > 4;
  return isUnique && isSameKind(a, b) && a.serialNumber === b.serialNumber;
}

function isSameKind(a: Device, b: Device): boolean {
  return a.vendorId === b.vendorId && a.productId === b.productId && a.product === b.product;
}

function named({ owner, device, name }: Located): Named {
  return { node_id: owner.id, node: owner.label, id: device.id, name };
}
