import type { NodeContext } from "../../core/context.ts";
import { sameJson } from "../../util/json.ts";
import { coalesced } from "../../util/mutex.ts";
import { aborted, pause, within } from "../../util/wait.ts";
import { isConnected, type Link, type NodeId } from "../link.ts";
import { CROWD } from "../transport/topology.ts";
import type { Keyring, MeshKey } from "./keyring.ts";
import { newKey } from "./keys.ts";
import { compare, merge, type Order, type RosterData, tidy } from "./merge.ts";
import type { Roster } from "./roster.ts";

/** A node that is slower than this hears all the same, but nobody waits for it. */
const PATIENCE_MS = 3000;

type Parts = {
  node: NodeContext;
  link: Pick<Link, "changed" | "state" | "request" | "crowded">;
  roster: Roster;
  keyring: Keyring;
};

/** The roster as others are told it: with this node in it, even before any other has pinned it. */
export function rosterToShare({ node, roster, keyring }: Omit<Parts, "link">): RosterData {
  const { data } = roster;
  if (roster.member(node.id) || roster.isShutOut(node.id)) return data;
  const self = { id: node.id, key: keyring.pair.publicKey, role: keyring.role, serial: 1 };
  return tidy({ ...data, members: [...data.members, self] });
}

/**
 * Keeps the roster and the mesh key the same on all nodes. One that administers tells each other node at every change,
 * and whenever their link comes up; in a crowded mesh, it tells of newcomers by the batch. Returns a function that
 * tells all now, even those whose links rest.
 */
export function startGossip(parts: Parts): () => Promise<void> {
  const { node, link, roster, keyring } = parts;
  const pinned = (): NodeId[] => roster.data.members.flatMap(({ id, key }) => (key && id !== node.id ? id : []));

  async function tell(id: NodeId): Promise<void> {
    if (keyring.role !== "admin" || !roster.keyOf(id) || link.state(id).state !== "up") return;
    const meshKey = roster.roleOf(id) === "admin" ? { key: keyring.key, serial: keyring.serial } : undefined;
    const news = { roster: rosterToShare(parts), meshKey };
    await link.request(id, "link.roster", news).catch(() => {});
  }

  const tellEach = async (ids: NodeId[]): Promise<void> => {
    const told = Promise.all(ids.map(tell));
    await within(PATIENCE_MS, node.signal, (patience) => Promise.race([told, aborted(patience)]));
  };
  const connected = (id: NodeId): boolean => isConnected(link.state(id));
  const tellSoon = coalesced(() => tellEach(pinned().filter(connected)));
  const tellInBatches = coalesced(async () => {
    void tellSoon();
    // A node waits twice as long to hear of a newcomer's key, and then dials the newcomer itself.
    await pause(CROWD.idleMs / 2, node.signal);
  });

  node.methods.handle("link.roster", ({ roster: theirs, meshKey }) => {
    const mine = rosterToShare(parts);
    const order = compare(mine, theirs);
    roster.replace(merge(mine, theirs));
    if (meshKey && keyring.role === "admin" && !keyring.fixed) {
      keyring.adopt(laterKey({ key: keyring.key, serial: keyring.serial }, meshKey, order), pinned());
    }
    return node.store.flush();
  });
  link.changed.on((id) => connected(id) && void tell(id), node.signal);
  keyring.changed.on(() => void tellSoon(), node.signal);
  roster.changed.on((before) => {
    const earlier = roster.data.members.filter(({ id }) => before.members.some((member) => member.id === id));
    const onlyNewcomers = sameJson(before, { ...roster.data, members: earlier });
    void (onlyNewcomers && link.crowded() ? tellInBatches() : tellSoon());
  }, node.signal);
  return () => tellEach(pinned());
}

/** The key that no excluded box knows. Where each side has excluded a box that the other still told, that is a new one. */
export function laterKey(mine: MeshKey, theirs: MeshKey, order: Order): MeshKey {
  const serial = Math.max(mine.serial, theirs.serial);
  if (mine.key === theirs.key) return { key: mine.key, serial };
  if (order === "diverged") return { key: newKey(), serial: serial + 1 };
  if (order !== "same") return order === "ahead" ? mine : theirs;
  return (mine.serial === theirs.serial ? mine.key > theirs.key : mine.serial > theirs.serial) ? mine : theirs;
}
