import type { NodeContext } from "../../core/context.ts";
import { Problem } from "../../util/problem.ts";
import type { Link, NodeId, Peer, ShutOut } from "../link.ts";
import { devicesOnly } from "../problems.ts";
import { type Keyring, seal } from "./keyring.ts";
import { newKey } from "./keys.ts";
import type { Exclusion, Member } from "./merge.ts";
import type { Roster } from "./roster.ts";

/** The labels of the nodes that have the new key, and of those that must be invited again. */
export type Rotation = { reached: string[]; missed: string[] };

type Parts = {
  node: NodeContext;
  link: Pick<Link, "peers" | "state" | "request" | "reach">;
  roster: Roster;
  keyring: Keyring;
  /** Tells the linked nodes of the roster and the key. */
  tellAll(): Promise<void>;
};

/** The three ways to shut boxes out: removing one, giving its id to another, and a new key for all that are here. */
export class Eviction {
  readonly #parts: Parts;
  #busy = false;

  constructor(parts: Parts) {
    const { node, link, keyring } = parts;
    this.#parts = parts;
    node.methods.handle("link.key-ready", async () => {
      this.#refuseIfFixed();
      this.#refuseIfBusy();
      // A node that lost its new key at a restart would be locked out.
      await node.store.probe().catch((error) => {
        const message = `${link.peers.self().label} could not save a new key. Nothing was changed.`;
        throw new Problem("key-unsaved", message, Problem.from(error).text);
      });
    });
    // From a node of the first release, which knows nothing of devices-only boxes.
    node.methods.handle("link.key", ({ key, members }, { from }) => {
      this.#refuseIfFixed();
      this.#refuseIfBusy();
      node.log.info(`${link.peers.get(from)?.label} has rotated the mesh key.`);
      const spared = (id: NodeId): boolean => parts.roster.roleOf(id) === "devices" && !parts.roster.isForgotten(id);
      this.#lockOut((id) => members.includes(id) || spared(id), key);
      keyring.adopt({ key, serial: keyring.serial + 1 }, members);
      return node.store.flush();
    });
  }

  /** All are asked first, so that one refusal changes nothing. */
  rotate(): Promise<Rotation> {
    const { node, link } = this.#parts;
    return this.#alone("rotate the key", async () => {
      this.#refuseIfFixed();
      const peers = link.peers.list();
      const { ready, objections } = await this.#askReady();
      if (objections[0]) throw objections[0];
      const here = [...ready, ...this.#linked("devices")];
      const key = newKey();
      this.#lockOut((id) => here.includes(id), key);
      const unreached = await this.#spread(key, ready);
      node.log.info("The mesh key was rotated.");
      const has = ({ id }: Peer): boolean => here.includes(id) && !unreached.includes(id);
      const labels = (list: Peer[]): string[] => list.map(({ label }) => label);
      return { reached: labels(peers.filter(has)), missed: labels(peers.filter((peer) => !has(peer))) };
    });
  }

  remove(id: NodeId): Promise<ShutOut> {
    return this.#alone("remove a node", async () => {
      const target = this.#other(id);
      const outcome = await this.#shutOut(target, "removed");
      await this.#tellReleasedToForget(id);
      return outcome;
    });
  }

  repin(old: NodeId, successor: NodeId, prepare: () => Promise<void>): Promise<ShutOut> {
    const { node, link, roster, keyring } = this.#parts;
    return this.#alone("replace a node", async () => {
      const target = this.#other(old);
      if (link.state(old).state === "up") {
        throw new Problem(
          "node-online",
          `${target.label} is online, so it cannot be replaced.`,
          "Switch it off first.",
        );
      }
      const { label, role } = link.peers.resolve(successor);
      const key = successor === node.id ? keyring.pair.publicKey : roster.keyOf(successor);
      if (!key) {
        const cure = "Update Farplug there, and wait until its link is up.";
        throw new Problem("node-without-identity", `${label} has shown no key pair of its own.`, cure);
      }
      await prepare();
      const outcome = await this.#shutOut(target, "replaced", { id: old, key, role });
      // Last, as the others hang up on this id, which may be that of this very node.
      roster.exclude([{ ...this.#exclusion(successor, "replaced", keyring.key), key: undefined, hadMeshKey: false }]);
      await Promise.all([node.store.flush(), this.#parts.tellAll(), this.#tellReleasedToForget(successor)]);
      return outcome;
    });
  }

  /** A box that administered knows the mesh key, with which it could come back under a new id. So that changes too. */
  async #shutOut(target: Peer, reason: Exclusion["reason"], heir?: Omit<Member, "serial">): Promise<ShutOut> {
    const { node, link, roster, keyring } = this.#parts;
    const { id, label, role } = target;
    const { ready, objections } = role === "admin" ? await this.#askReady(id) : { ready: [], objections: [] };
    const fixed = keyring.fixed || objections.some(({ code }) => code === "key-pinned");
    const rotates = role === "admin" && !fixed;
    const key = rotates ? newKey() : keyring.key;
    const exclusion = this.#exclusion(id, reason, key);
    // With the mesh key, an heir that was quick to restart has had its key pinned to this id already.
    roster.exclude([exclusion.key === heir?.key ? { ...exclusion, key: undefined } : exclusion], heir);
    const unreached = await this.#spread(key, rotates ? ready : undefined);
    node.log.info(`The box that was ${label} has been shut out.`);

    const released = link.peers.list().filter((peer) => !roster.keyOf(peer.id) && !roster.isShutOut(peer.id));
    const lost = rotates ? released.filter((peer) => !ready.includes(peer.id) || unreached.includes(peer.id)) : [];
    const warnings = lost.map(({ label }) => `${label} has no identity and missed the new mesh key: invite it again.`);
    if (role === "admin" && fixed) {
      warnings.push("It still knows the key that the mesh_key option fixes: set a new one on every node.");
    }
    if (role === "admin")
      warnings.push("It may know the broker's login. If it is in other hands, change that password.");
    return { id, label, warnings };
  }

  /** Excludes every node that this one knows or has forgotten, unless it `stays`. */
  #lockOut(stays: (id: NodeId) => boolean, key: string): void {
    const { node, link, roster } = this.#parts;
    const { members, absences } = roster.data;
    const ids = [...members, ...absences, ...link.peers.list()].map(({ id }) => id);
    const all = new Set([...ids, ...node.store.section("peers").get().forgotten]);
    const out = [...all].filter((id) => id !== node.id && !stays(id) && !roster.isShutOut(id));
    roster.exclude(out.map((id) => this.#exclusion(id, "rotated", key)));
    for (const id of out) if (!link.peers.get(id) && !roster.isForgotten(id)) roster.forget(id);
  }

  /** Its mark is made with the new key, so that the excluded box cannot claim to have heard of it. */
  #exclusion(id: NodeId, reason: Exclusion["reason"], meshKey: string): Omit<Exclusion, "serial"> {
    const { node, roster } = this.#parts;
    const last = roster.lastExclusion(id);
    const mark = seal(meshKey, `${reason} ${id} ${last?.serial ?? 0}`);
    const hadMeshKey = roster.roleOf(id) === "admin";
    return { id, key: roster.keyOf(id) ?? last?.key, reason, hadMeshKey, mark, by: node.id };
  }

  /** Stores and tells what has changed, with a new key for `holders`. Resolves with those that did not get it. */
  async #spread(key: string, holders?: NodeId[]): Promise<NodeId[]> {
    const { node, link, roster, keyring, tellAll } = this.#parts;
    const members = [node.id, ...(holders ?? [])];
    const pinned = roster.data.members.flatMap((member) => (member.key ? member.id : []));
    if (holders) keyring.adopt({ key, serial: keyring.serial + 1 }, [...members, ...pinned]);
    const released = (holders ?? []).filter((id) => !roster.keyOf(id));
    const told = released.map((id) => link.request(id, "link.key", { key, members }));
    const [outcomes] = await Promise.all([Promise.allSettled(told), tellAll(), node.store.flush()]);
    return released.filter((_, index) => outcomes[index]?.status === "rejected");
  }

  /** Asks the linked nodes that administer whether they can take a new key. One that has just died is left out. */
  async #askReady(except?: NodeId): Promise<{ ready: NodeId[]; objections: Problem[] }> {
    const asked = this.#linked("admin").filter((id) => id !== except);
    const outcomes = await Promise.allSettled(asked.map((id) => this.#parts.link.request(id, "link.key-ready", {})));
    const failures = outcomes.flatMap((outcome) => (outcome.status === "rejected" ? Problem.from(outcome.reason) : []));
    return {
      ready: asked.filter((_, index) => outcomes[index]?.status === "fulfilled"),
      objections: failures.filter(({ code }) => code.startsWith("key-")),
    };
  }

  async #tellReleasedToForget(id: NodeId): Promise<void> {
    const { link, roster } = this.#parts;
    const released = this.#linked("admin").filter((other) => !roster.keyOf(other));
    await Promise.allSettled(released.map((other) => link.request(other, "link.forget", { id })));
  }

  #linked(role: Peer["role"]): NodeId[] {
    const { link } = this.#parts;
    return link.peers
      .list()
      .flatMap((peer) => (peer.role === role && link.state(peer.id).state === "up" ? peer.id : []));
  }

  #other(id: NodeId): Peer {
    const peer = this.#parts.link.peers.resolve(id);
    if (peer.id !== this.#parts.node.id) return peer;
    throw new Problem("node-is-self", `${peer.label} is this very node.`, "Do this on another node that administers.");
  }

  /** None of these can be undone, so each first finds out whether it can be stored, and who is there. */
  async #alone<T>(deed: string, run: () => Promise<T>): Promise<T> {
    const { node, link, keyring } = this.#parts;
    if (keyring.role !== "admin") throw devicesOnly(link.peers.self().label, deed);
    this.#refuseIfBusy();
    this.#busy = true;
    try {
      await Promise.all([node.store.probe(), link.reach()]);
      return await run();
    } finally {
      this.#busy = false;
    }
  }

  #refuseIfBusy(): void {
    const { label } = this.#parts.link.peers.self();
    if (this.#busy) throw new Problem("key-busy", `${label} is already rotating the key.`, "Wait for it to finish.");
  }

  #refuseIfFixed(): void {
    if (!this.#parts.keyring.fixed) return;
    const { label } = this.#parts.link.peers.self();
    const cure =
      "Remove mesh_key from that node's options and reload it (it keeps the key), then rotate again; " +
      "or set a new mesh_key on every node yourself.";
    throw new Problem("key-pinned", `The mesh_key option fixes the key on ${label}. Nothing was changed.`, cure);
  }
}
