import { randomBytes } from "node:crypto";
import type { TLSSocket } from "node:tls";
import type { NodeContext } from "../../core/context.ts";
import { fits, nodeId } from "../../core/validate.ts";
import { Channel } from "../../util/channel.ts";
import type { JsonObject } from "../../util/json.ts";
import { plainAddress } from "../../util/net/addresses.ts";
import { Problem } from "../../util/problem.ts";
import type { BrokerLogin, NodeId, Role } from "../link.ts";
import { devicesOnly } from "../problems.ts";
import { Connection } from "../transport/connection.ts";
import { PROTOCOL } from "../transport/frames.ts";
import { deriveKey } from "../transport/tls.ts";
import type { Directory } from "./directory.ts";
import { rosterToShare } from "./gossip.ts";
import { fingerprint, type Keyring } from "./keyring.ts";
import { isKey } from "./keys.ts";
import type { Roster } from "./roster.ts";
import { encodeToken, SECRET_BYTES } from "./token.ts";

const DEFAULT_MINUTES = 10;
const MAX_MINUTES = 24 * 60;

export type InvitationState = { open: true; closesAt: string } | { open: false; usedBy?: string };
export type Invitation = { token: string; closesAt: string; addresses: string[]; role: Role };
/** Why a guest is not let in as it is. With `old-key` it makes a new key pair, and asks again. */
export type Objection = "old-key" | "id-taken" | "fixed-key";

type Parts = { node: NodeContext; directory: Directory; keyring: Keyring; roster: Roster; tellAll(): Promise<void> };

/** The inviting side of a join. One invitation is open at a time, in memory only. */
export class Invitations {
  readonly changed = new Channel();
  /** Why nobody could reach this node just now. */
  obstacle: Problem | undefined;
  readonly #parts: Parts;
  #open: { psk: Buffer; role: Role; closesAt: Date; deadline: number; timer: NodeJS.Timeout } | undefined;
  #usedBy: string | undefined;
  #brokerFor: ((localAddress: string) => BrokerLogin | undefined) | undefined;

  constructor(parts: Parts) {
    const { node, keyring } = parts;
    this.#parts = parts;
    // Whoever rotates the key wants nobody to get the new one on the strength of an old promise.
    keyring.changed.on(() => this.close(), node.signal);
  }

  get state(): InvitationState {
    if (!this.#open) return { open: false, usedBy: this.#usedBy };
    // It lasts its minutes whatever the clock does, so its closing time moves when the clock is set.
    const byPresentClock = Date.now() + this.#open.deadline - performance.now();
    if (Math.abs(byPresentClock - this.#open.closesAt.getTime()) > 1000) this.#open.closesAt = new Date(byPresentClock);
    return { open: true, closesAt: this.#open.closesAt.toISOString() };
  }

  get psk(): Buffer | undefined {
    return this.#open?.psk;
  }

  provideBroker(provider: (localAddress: string) => BrokerLogin | undefined): void {
    this.#brokerFor = provider;
  }

  open(minutes: unknown = DEFAULT_MINUTES, role: unknown = "admin"): Invitation {
    const { node, directory, keyring } = this.#parts;
    if (keyring.role !== "admin") throw devicesOnly(directory.self().label, "invite");
    if (role !== "admin" && role !== "devices") {
      throw new Problem("invitation-role", "A node cannot have that role.", 'Use "admin" or "devices".');
    }
    if (typeof minutes !== "number" || !(minutes > 0 && minutes <= MAX_MINUTES)) {
      const cure = `Give a number of minutes above 0, up to ${MAX_MINUTES}.`;
      throw new Problem("invitation-length", "An invitation cannot last that long.", cure);
    }
    if (this.obstacle) throw this.obstacle;
    const { addresses, port } = directory.card();
    if (port === 0) {
      const cure = "Invite from another node, or set link_port (usually 3241) and reload.";
      throw new Problem("link-port-off", "With link_port 0, no node can reach this one to join it.", cure);
    }
    clearTimeout(this.#open?.timer);
    const secret = randomBytes(SECRET_BYTES);
    const token = encodeToken({ hosts: addresses, port, secret });
    const closesAt = new Date(Date.now() + minutes * 60_000);
    const timer = setTimeout(() => this.close(), minutes * 60_000).unref();
    this.#open = {
      psk: deriveKey("invitation", secret),
      role,
      closesAt,
      deadline: performance.now() + minutes * 60_000,
      timer,
    };
    node.log.hide(token);
    node.log.info(`An invitation is open until ${closesAt.toISOString()}.`);
    this.changed.emit();
    return { token, closesAt: closesAt.toISOString(), addresses, role };
  }

  close(usedBy?: string): void {
    if (!this.#open) return;
    clearTimeout(this.#open.timer);
    this.#open = undefined;
    this.#usedBy = usedBy;
    this.#parts.node.log.info(usedBy ? `The invitation was used by ${usedBy}.` : "The invitation has closed unused.");
    this.changed.emit();
  }

  /** Takes a connection from a client that has shown `psk`. */
  admit(socket: TLSSocket, psk: Buffer): void {
    const connection = new Connection(socket);
    connection.onHello((hello) => {
      // Two clients can pass the handshake together; only the first to speak is let in.
      if (this.#open?.psk !== psk) return connection.end();
      this.#answer(hello, this.#open.role, socket)
        .then((answer) => connection.sendHello(answer))
        .catch((error) => this.#parts.node.log.warning(`A box could not be let in: ${Problem.from(error).text}`))
        .finally(() => connection.end());
    });
  }

  /** A guest that cannot be let in learns why, and the invitation stays open. */
  async #answer(hello: JsonObject, role: Role, socket: TLSSocket): Promise<JsonObject> {
    const { node, directory, keyring, roster, tellAll } = this.#parts;
    const introduction = { protocol: PROTOCOL, id: node.id, card: directory.card() };
    const { id } = hello;
    const key = isKey(hello.key) ? hello.key : undefined;
    if (hello.protocol !== PROTOCOL || !fits(nodeId, id) || id === node.id) return introduction;
    // The first release knows no roles. This is the one answer at which it tells its user to update it.
    if (role === "devices" && !key) return { ...introduction, protocol: PROTOCOL + 1 };
    const objection = this.#objection(id, key, role, hello.pinned);
    if (objection) return { ...introduction, objection };

    this.close(`${String(hello.name).slice(0, 64)} at ${plainAddress(socket.remoteAddress ?? "")}`);
    roster.pin(id, key, role);
    roster.remember(id);
    // The guest calls the others at once, and they must know it by then.
    await Promise.all([node.store.flush(), tellAll()]);
    const welcome = { ...introduction, role, roster: rosterToShare(this.#parts) };
    if (role === "devices") return { ...welcome, peers: directory.list().filter((peer) => roster.keyOf(peer.id)) };
    const broker = this.#brokerFor?.(plainAddress(socket.localAddress ?? ""));
    return { ...welcome, key: keyring.key, serial: keyring.serial, broker, peers: directory.list() };
  }

  #objection(id: NodeId, key: string | undefined, role: Role, fixedTo: unknown): Objection | undefined {
    const { keyring, roster } = this.#parts;
    if (fixedTo !== undefined && (role === "devices" || fixedTo !== fingerprint(keyring.key))) return "fixed-key";
    if (role === "devices" && !this.#isFree(id, key)) return "id-taken";
    const { members, exclusions } = roster.data;
    const spent = [...exclusions, ...members.filter((member) => member.id !== id)];
    return key && spent.some((entry) => entry.key === key) ? "old-key" : undefined;
  }

  /**
   * A devices-only guest gets no other node's id, nor one that runs on into a device's in a topic. Nor may it be a box
   * that administers, since that would keep the mesh key.
   */
  #isFree(id: NodeId, key: string | undefined): boolean {
    const { node, roster } = this.#parts;
    const member = roster.member(id);
    if (member) return member.role === "devices" && member.key === key;
    const { known } = node.store.section("peers").get();
    const hasMeshKey = known.some(({ card, working }) => card.id === id && working.length > 0);
    return !id.includes("-") && (roster.isShutOut(id) || !hasMeshKey);
  }
}
