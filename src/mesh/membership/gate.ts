import type { JsonObject } from "../../util/json.ts";
import type { NodeId } from "../link.ts";
import type { Credentials } from "../transport/tls.ts";
import { type Keyring, seal } from "./keyring.ts";
import { isKey } from "./keys.ts";
import type { Roster } from "./roster.ts";

/** With the mesh key, a TLS identity is this and the node's id, which serves only to name a refused node. */
export const NODE_IDENTITY = "farplug-node:";
/** With a key pair, it is this and the public key. Both travel in the clear. */
export const KEY_IDENTITY = "farplug-key:";

/** What the other end of a connection has proved: that it owns the public key `key`, or else that it has the mesh key. */
export type Proof = { psk: Buffer; key?: string };
export type Attempt = { credentials: Credentials; proof: Proof };

/** `locked-out` is `removed` by way of a rotation. `unproved`: its id is pinned to another key. */
export type Refusal = "wrong-key" | "removed" | "locked-out" | "unproved";
/** `introduce`: pin the key pair that it names, and connect again with that. */
export type Verdict = "admit" | "introduce" | Refusal;

/** Decides with which key a node is dialled, and whether the other end of a connection is who it says. */
export class Gate {
  readonly #self: NodeId;
  readonly #keyring: Keyring;
  readonly #roster: Roster;

  constructor(self: NodeId, keyring: Keyring, roster: Roster) {
    this.#self = self;
    this.#keyring = keyring;
    this.#roster = roster;
  }

  /** This node's part of a Hello. */
  claims(): JsonObject {
    return { key: this.#keyring.pair.publicKey, seal: this.#sealOf(this.#self) };
  }

  byKeyPair(key: string | undefined): Attempt | undefined {
    const { pair } = this.#keyring;
    const psk = key && pair.sharedWith(key);
    return psk ? { credentials: { identity: KEY_IDENTITY + pair.publicKey, psk }, proof: { psk, key } } : undefined;
  }

  byMeshKey(id: NodeId): Attempt | undefined {
    const { psk, role } = this.#keyring;
    if (role !== "admin" || this.#roster.roleOf(id) !== "admin") return undefined;
    return { credentials: { identity: NODE_IDENTITY + this.#self, psk }, proof: { psk } };
  }

  /** What a client that shows `identity` has to prove. A key that was shut out gets far enough to be told so. */
  proofFor(identity: string): Proof | undefined {
    const { psk, role, pair } = this.#keyring;
    if (identity.startsWith(NODE_IDENTITY)) return role === "admin" ? { psk } : undefined;
    const key = identity.startsWith(KEY_IDENTITY) && identity.slice(KEY_IDENTITY.length);
    if (!isKey(key)) return undefined;
    const { members, exclusions } = this.#roster.data;
    const known = key === pair.publicKey || [...members, ...exclusions].some((entry) => entry.key === key);
    return known ? this.byKeyPair(key)?.proof : undefined;
  }

  /** Whether a proof still counts: a key may have changed during the handshake. */
  isCurrent({ psk, key }: Proof): boolean {
    return !!this.proofFor(key ? KEY_IDENTITY + key : NODE_IDENTITY)?.psk.equals(psk);
  }

  judge(id: NodeId, hello: JsonObject, { key }: Proof): Verdict {
    return key ? this.#judgeKeyPair(id, hello, key) : this.#judgeMeshKey(id, hello);
  }

  /** Stores what follows from letting in a node that has shown the mesh key. */
  enrol(id: NodeId, hello: JsonObject): void {
    const key = isKey(hello.key) ? hello.key : undefined;
    if (!this.#roster.member(id) || key !== this.#roster.keyOf(id)) this.#roster.pin(id, key, "admin");
  }

  #judgeKeyPair(id: NodeId, hello: JsonObject, key: string): Verdict {
    const member = this.#roster.member(id);
    if (member?.key === key) {
      // Whoever sets a new mesh_key on every node means to lock out those that have the old one.
      const lacksKey = this.#keyring.fixed && member.role === "admin" && hello.seal !== this.#sealOf(id);
      return lacksKey ? "wrong-key" : "admit";
    }
    const exclusion = this.#roster.exclusionOfKey(key);
    if (exclusion?.id !== id) return "unproved";
    if (exclusion.reason !== "rotated") return "removed";
    return this.#roster.isRemoved(id) ? "locked-out" : "wrong-key";
  }

  #judgeMeshKey(id: NodeId, hello: JsonObject): Verdict {
    const roster = this.#roster;
    const key = isKey(hello.key) ? hello.key : undefined;
    const exclusions = [roster.isShutOut(id) && roster.lastExclusion(id), key && roster.exclusionOfKey(key)];
    if (exclusions.some((exclusion) => exclusion && exclusion.reason !== "rotated")) return "removed";
    const pinned = roster.keyOf(id);
    // With a fixed key, whoever has it is trusted under any id of a node that has it too.
    const mayRepin = this.#keyring.fixed && roster.roleOf(id) === "admin";
    if (pinned && pinned !== key && !mayRepin) return "unproved";
    return key ? "introduce" : "admit";
  }

  #sealOf(id: NodeId): string {
    return seal(this.#keyring.key, `holder ${id}`);
  }
}
