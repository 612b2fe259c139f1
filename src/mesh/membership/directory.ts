import type { NodeContext } from "../../core/context.ts";
import type { Section } from "../../core/state/store.ts";
import { Channel } from "../../util/channel.ts";
import { sameJson } from "../../util/json.ts";
import { lanAddresses } from "../../util/net/addresses.ts";
import { Problem } from "../../util/problem.ts";
import { closest } from "../../util/text.ts";
import { VERSION } from "../../util/version.ts";
import type { NodeCard, NodeId, Peer, Peers } from "../link.ts";
import { devicesOnly } from "../problems.ts";
import { PROTOCOL } from "../transport/frames.ts";
import { distinct, type Endpoint, endpointsOf, labelOf, MAX_ADDRESSES, readCard } from "./card.ts";
import type { Keyring } from "./keyring.ts";
import type { RosterData } from "./merge.ts";
import { absenceOf, type Roster } from "./roster.ts";

export const MAX_PEERS = 64;
const MAX_WORKING = 3;
const ADDRESSES_FRESH_MS = 1000;

/** `working` lists where the node has proved that it has the key, latest first. */
export type KnownNode = { card: NodeCard; working: Endpoint[] };

/** Who the other nodes are and where to look for them. What a node said over the link outranks the broker. */
export class Directory implements Peers {
  readonly changed = new Channel();
  readonly forgotten = new Channel<NodeId>();
  /** There is a new reason to think that this node can be reached. */
  readonly sighted = new Channel<NodeId>();
  /** The broker has a card with this node's own id. */
  readonly namesake = new Channel<NodeCard>();
  readonly #node: NodeContext;
  readonly #roster: Roster;
  readonly #keyring: Keyring;
  readonly #stored: Section<"peers">;
  readonly #since: number;
  readonly #announceForgotten: (id: NodeId) => Promise<void>;
  readonly #onBroker = new Map<NodeId, { card: NodeCard; online: boolean }>();
  readonly #linked = new Set<NodeId>();
  /** Their stored cards were changed on the broker's word alone. */
  readonly #rewritten = new Set<NodeId>();
  #labels: { known: KnownNode[]; name: string; byId: Map<NodeId, string> } | undefined;
  #listed: { known: KnownNode[]; name: string; peers: Peer[] } | undefined;
  #addresses: { list: string[]; at: number } | undefined;

  constructor(node: NodeContext, roster: Roster, keyring: Keyring, announceForgotten: (id: NodeId) => Promise<void>) {
    this.#node = node;
    this.#roster = roster;
    this.#keyring = keyring;
    this.#stored = node.store.section("peers");
    this.#announceForgotten = announceForgotten;
    const identity = node.store.section("identity");
    this.#since = identity.get().since ?? Date.now();
    identity.keep({ ...identity.get(), since: this.#since });
    // A box that has taken over another's id once knew that as a peer.
    const known = this.#stored.get().known.filter(({ card }) => card.id !== node.id);
    if (this.#known(node.id)) this.#stored.keep({ ...this.#stored.get(), known });
    roster.changed.on((before) => this.#follow(before));
    node.reloaded.on(() => {
      this.#addresses = undefined;
      this.changed.emit();
    }, node.signal);
  }

  card(): NodeCard {
    const { id, addon } = this.#node;
    const { node_name: name, link_port: port } = this.#node.options();
    const addresses = this.#ownAddresses();
    return { id, name, version: VERSION, protocol: PROTOCOL, addresses, port, addon, since: this.#since };
  }

  self(): Peer {
    return this.#peer(this.card());
  }

  /** Kept, as every device asks whenever a node comes. */
  list(): readonly Peer[] {
    const [{ known }, name] = [this.#stored.get(), this.#node.options().node_name];
    if (this.#listed?.known !== known || this.#listed.name !== name) {
      this.#listed = { known, name, peers: known.map(({ card }) => this.#peer(card)) };
    }
    return this.#listed.peers;
  }

  get(id: NodeId): Peer | undefined {
    const card = id === this.#node.id ? this.card() : this.#known(id)?.card;
    return card && this.#peer(card);
  }

  resolve(name: string, meant: (peer: Peer) => boolean = () => true): Peer {
    const all = [this.self(), ...this.list()];
    const exact = all.filter((peer) => peer.label === name);
    const named = exact.length > 0 ? exact : all.filter((peer) => peer.name.toLowerCase() === name.toLowerCase());
    // An id comes first, so that no box can hide behind another's by taking it as its name.
    const matches = [all.filter(({ id }) => id === name), named.filter(meant)].find((some) => some.length) ?? named;
    if (matches.length > 1) {
      const cure = `Name one by its id: ${matches.map(({ id }) => id).join(", ")}.`;
      throw new Problem("node-ambiguous", `More than one node is called "${name}".`, cure);
    }
    if (matches[0]) return matches[0];
    const labels = all.map(({ label }) => label);
    const near = closest(name, labels);
    const cure = near ? `Did you mean "${near}"?` : `The known nodes are: ${labels.join(", ")}.`;
    throw new Problem("node-unknown", `No node is called "${name}".`, cure);
  }

  heard(value: unknown, online: boolean): void {
    this.heardAll([{ card: value, online }]);
  }

  heardAll(news: readonly { card: unknown; online: boolean }[]): void {
    const taken = news.flatMap(({ card, online }) => this.#take(card, online) ?? []);
    if (taken.length === 0) return;
    this.#listed = undefined;
    this.changed.emit();
    for (const { id, sighted } of taken) if (sighted && this.#known(id)) this.sighted.emit(id);
  }

  /** Returns nothing if the card is no news. */
  #take(value: unknown, online: boolean): { id: NodeId; sighted: boolean } | undefined {
    const card = readCard(value);
    if (card?.id === this.#node.id) this.namesake.emit(card);
    if (!card || card.id === this.#node.id || this.#roster.isRemoved(card.id)) return;
    if (this.#keyring.role === "devices" && !this.#roster.keyOf(card.id)) return;
    if (!online && this.#stored.get().forgotten.includes(card.id)) return;
    const known = this.#known(card.id);
    if (sameJson(this.#onBroker.get(card.id), { card, online })) return;
    if (!known?.working.length && !this.#put({ card, working: [] })) return;
    if (known && !sameJson(known.card, card) && !known.working.length) this.#rewritten.add(card.id);
    this.#onBroker.set(card.id, { card, online });
    return { id: card.id, sighted: online || !known };
  }

  /** Takes the card of a node that has proved that it has the key, at `endpoint` if that is news. */
  met(card: NodeCard, endpoint?: Endpoint): void {
    const known = this.#known(card.id);
    const working = distinct([...(endpoint ? [endpoint] : []), ...(known?.working ?? [])]).slice(0, MAX_WORKING);
    this.#put({ card, working });
    this.#rewritten.delete(card.id);
    if (!sameJson(known?.card, card)) this.changed.emit();
  }

  setLinked(id: NodeId, linked: boolean): void {
    const before = this.#online(id);
    if (linked) this.#linked.add(id);
    else this.#linked.delete(id);
    if (linked) this.#roster.remember(id);
    if (before === this.#online(id)) return;
    this.#listed = undefined;
    this.changed.emit();
  }

  isOnBroker(id: NodeId): boolean {
    return this.#onBroker.has(id);
  }

  /** The broker says that the node is online, and nothing new about it: news of a card is checked over a link. */
  isVouchedFor(id: NodeId): boolean {
    const { card, online = false } = this.#onBroker.get(id) ?? {};
    return online && !this.#rewritten.has(id) && sameJson(card, this.#known(id)?.card);
  }

  /** Where to dial, best first. */
  endpoints(id: NodeId): Endpoint[] {
    const known = this.#known(id);
    const cards = [known?.card, this.#onBroker.get(id)?.card].flatMap((card) => card ?? []);
    return distinct([...(known?.working ?? []), ...cards.flatMap(endpointsOf)]).filter(({ port }) => port !== 0);
  }

  async forget(id: NodeId): Promise<void> {
    if (this.#keyring.role !== "admin") throw devicesOnly(this.self().label, "forget a node");
    const peer = this.resolve(id);
    if (peer.online) {
      const cure = "Stop Farplug there or switch the box off, then forget it.";
      throw new Problem("node-online", `${peer.label} is online, so it cannot be forgotten.`, cure);
    }
    await this.#node.store.probe();
    this.#roster.forget(peer.id);
    await Promise.all([this.#node.store.flush(), this.#announceForgotten(peer.id)]);
  }

  /** Drops the nodes that the roster newly calls removed or forgotten. One that is linked is seen to live. */
  #follow(before: RosterData): void {
    const roster = this.#roster;
    const { absences, exclusions } = roster.data;
    const news = [
      ...absences.filter(({ id, count }) => count > absenceOf(before, id)),
      ...exclusions.filter(({ mark }) => !before.exclusions.some((earlier) => earlier.mark === mark)),
    ];
    this.#listed = undefined;
    for (const id of new Set(news.map(({ id }) => id))) {
      if (id === this.#node.id) continue;
      if (this.#linked.has(id) && !roster.isShutOut(id)) roster.remember(id);
      else if (roster.isRemoved(id) || roster.isForgotten(id)) this.#drop(id);
    }
    this.changed.emit();
  }

  #drop(id: NodeId): void {
    const { known, forgotten } = this.#stored.get();
    this.#unhear(id);
    this.#node.problems.set("known nodes", undefined);
    this.#stored.keep({
      known: known.filter(({ card }) => card.id !== id),
      forgotten: [...forgotten.filter((other) => other !== id), id].slice(-MAX_PEERS),
    });
    this.forgotten.emit(id);
  }

  #unhear(id: NodeId): void {
    this.#onBroker.delete(id);
    this.#rewritten.delete(id);
  }

  #known(id: NodeId): KnownNode | undefined {
    return this.#stored.get().known.find(({ card }) => card.id === id);
  }

  #online(id: NodeId): boolean {
    return id === this.#node.id || this.#linked.has(id) || this.#onBroker.get(id)?.online === true;
  }

  #peer(card: NodeCard): Peer {
    const role = card.id === this.#node.id ? this.#keyring.role : this.#roster.roleOf(card.id);
    return { ...card, role, label: this.#label(card), online: this.#online(card.id) };
  }

  /** A label depends on all the other names, and each device's view asks for all labels, so they are kept. */
  #label(card: NodeCard): string {
    const [{ known }, name] = [this.#stored.get(), this.#node.options().node_name];
    if (this.#labels?.known !== known || this.#labels.name !== name) {
      const all = [{ id: this.#node.id, name }, ...known.map((one) => one.card)];
      this.#labels = { known, name, byId: new Map(all.map((one) => [one.id, labelOf(one, all)])) };
    }
    return this.#labels.byId.get(card.id) ?? card.name;
  }

  /** When the list is full, the oldest node that never proved itself makes room; made-up cards push out no other. */
  #put(entry: KnownNode): boolean {
    const { id } = entry.card;
    const { known, forgotten } = this.#stored.get();
    const old = this.#known(id);
    if (sameJson(old, entry)) return true;
    const full = !old && known.length >= MAX_PEERS;
    const unproved = ({ card, working }: KnownNode): boolean => working.length === 0 && !this.#roster.keyOf(card.id);
    const evicted = full ? known.find(unproved) : undefined;
    if (full && !evicted && entry.working.length === 0) {
      this.#node.problems.set("known nodes", tooManyNodes());
      return false;
    }
    if (evicted) this.#unhear(evicted.card.id);
    const next = old ? known.map((other) => (other === old ? entry : other)) : [...known, entry];
    this.#stored.keep({
      known: next.filter((other) => other !== evicted),
      forgotten: forgotten.filter((other) => other !== id),
    });
    return true;
  }

  #ownAddresses(): string[] {
    const before = this.#addresses;
    const at = performance.now();
    if (before && at - before.at < ADDRESSES_FRESH_MS) return before.list;
    const list = lanAddresses(this.#node.options().listen_address).slice(0, MAX_ADDRESSES);
    this.#addresses = { list, at };
    if (before && !sameJson(before.list, list)) queueMicrotask(() => this.changed.emit());
    return list;
  }
}

function tooManyNodes(): Problem {
  const message = `A node was left out, as this one already knows ${MAX_PEERS} others.`;
  return new Problem("too-many-nodes", message, "Forget nodes that are gone, or split them over two brokers.");
}
