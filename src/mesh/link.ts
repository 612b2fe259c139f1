import type { Duplex } from "node:stream";
import type { MethodName, Params, Result } from "../core/rpc/map.ts";
import type { Events } from "../util/channel.ts";
import type { JsonObject } from "../util/json.ts";
import type { Problem } from "../util/problem.ts";

export type NodeId = string;

/** What a node says of itself in public. Anyone on the broker can forge it, so it grants nothing. */
export type NodeCard = {
  id: NodeId;
  name: string;
  version: string;
  protocol: number;
  addresses: string[];
  port: number;
  addon: boolean;
  /** When it first ran, in milliseconds by its own clock. A node of the first release does not say. */
  since?: number;
};

/** An `admin` may do everything on every node. A `devices` box offers its own devices, and takes what is sent to it. */
export type Role = "admin" | "devices";

export type Peer = NodeCard & {
  role: Role;
  /** Its name, with a suffix where two nodes are alike. */
  label: string;
  /** Connected to the broker or to us. */
  online: boolean;
};

/** The other nodes that this one has heard of. Stored, so that they are found again without a broker. */
export interface Peers {
  readonly changed: Events;
  /** A node was forgotten or removed, here or on another node. */
  readonly forgotten: Events<NodeId>;
  self(): Peer;
  list(): readonly Peer[];
  /** Any node, this one included. */
  get(id: NodeId): Peer | undefined;
  /** By id, label or name, this node included. Throws when there is none or more than one; `meant` picks among namesakes. */
  resolve(name: string, meant?: (peer: Peer) => boolean): Peer;
  /** Takes a card from the broker. It is checked here, and ignored when malformed. */
  heard(card: unknown, online: boolean): void;
  /** The same for many cards, as one change. */
  heardAll(news: readonly { card: unknown; online: boolean }[]): void;
  /** Forgets a dead node, and tells the others. Refuses a node that is online. */
  forget(id: NodeId): Promise<void>;
}

/** A link that is `resting` has no connection: the broker says that the node is there, and the first use dials it. */
export type LinkState = { state: "up"; roundTripMs?: number; resting?: true } | { state: "down"; problem?: Problem };

/** What every node says to every other unasked goes only where this holds, or no link would ever rest. */
export function isConnected(link: LinkState): boolean {
  return link.state === "up" && !link.resting;
}

/** A stall is a wait of over 400 ms for the other node, while devices were attached. Recent is within ten minutes. */
export type LinkQuality = { typicalMs?: number; stalls: number; recentStalls: number; spares: number };

/**
 * An ordered byte stream with back-pressure that outlives the connections under it: no byte is lost or doubled.
 * It is destroyed, with a Problem, when its grace period runs out or the peer has restarted.
 * It always has an error listener. `end()` is delivered after the data; `destroy()` closes both ends.
 */
export interface LinkStream extends Duplex {
  /** True while the link is down and the stream waits for it. Emits "stall" and "unstall". */
  readonly stalled: boolean;
}

export type StreamOptions = {
  /** How long the stream survives after the last sign of life from the peer. Default: `grace_period`. */
  graceMs?: number;
  /** Sent ahead of ordinary streams, for keyboards and the like. */
  urgent?: boolean;
  /** Few bytes, which must not wait: for a lost packet, or behind other streams. An urgent stream is quick too. */
  quick?: boolean;
  /** It carries no device, and so counts with the requests: devices cannot crowd it out. */
  control?: boolean;
};

export interface StreamRequest {
  from: NodeId;
  params: JsonObject;
  /** Answers the opener. A handler that throws before this refuses the stream with its Problem. */
  accept(reply?: JsonObject): LinkStream;
}

/** `warnings` say what a person has yet to do, such as changing a fixed `mesh_key` that the box still knows. */
export type ShutOut = { id: NodeId; label: string; warnings: string[] };

export interface Membership {
  /** What `exile` returns has changed. */
  readonly changed: Events;
  /** Why this box must not show itself as its node: it is a copy of another, or has been shut out. */
  exile(): Problem | undefined;
  /** Resolves when the other nodes have had a moment to say so. */
  checked(): Promise<void>;
  isRemoved(id: NodeId): boolean;
  /** The node proves its id with a key pair of its own, as one of the first release cannot. */
  hasIdentity(id: NodeId): boolean;
  /**
   * Gives the id `old` to the box that is `successor` now, and shuts out the box that had it. `prepare` runs once
   * nothing stands in the way, while the successor can still be reached: it must make that box restart with its new id.
   */
  repin(old: NodeId, successor: NodeId, prepare: () => Promise<void>): Promise<ShutOut>;
}

export type BrokerLogin = { url: string; username?: string; password?: string };

/** Encrypted, authenticated traffic between nodes. Every method also works with this node's own id. */
export interface Link {
  readonly peers: Peers;
  readonly membership: Membership;
  /** The link to a node came up (also after a short outage or a rest) or went down. */
  readonly changed: Events<NodeId>;
  state(node: NodeId): LinkState;
  quality(node: NodeId): LinkQuality;
  /** There are so many nodes that links which carry nothing rest. */
  crowded(): boolean;
  /** Dials those of `nodes` (by default, all) whose links rest or are untried, after which `state` is first-hand. */
  reach(nodes?: NodeId[]): Promise<void>;
  /** The address at which `node` reaches this one, while their link is up. */
  localAddress(node: NodeId): string | undefined;
  /** Keeps a connection to `node`, redialling as needed, until `signal` aborts. */
  keep(node: NodeId, signal: AbortSignal): void;
  /** Dials if need be. Rejects with the handler's Problem, or with why the node cannot be reached. */
  request<M extends MethodName>(node: NodeId, method: M, params: Params<M>, signal?: AbortSignal): Promise<Result<M>>;
  /** Opens a stream, which is destroyed when `signal` aborts. */
  open(
    node: NodeId,
    service: string,
    params: JsonObject,
    options: StreamOptions & { signal: AbortSignal },
  ): Promise<{ stream: LinkStream; reply: JsonObject }>;
  /** Serves nodes that administer; with `member`, devices-only boxes too. */
  serve(service: string, handler: (request: StreamRequest) => void | Promise<void>, to?: "peer" | "member"): void;

  /** The broker that this node was given when it joined another. */
  joinedBroker(): BrokerLogin | undefined;
  readonly joined: Events;
  /** Says which broker login to hand to a node that joins, having reached us at `localAddress`. */
  provideBroker(provider: (localAddress: string) => BrokerLogin | undefined): void;
}
