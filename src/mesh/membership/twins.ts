import { randomBytes } from "node:crypto";
import type { TLSSocket } from "node:tls";
import { checkOptions } from "../../core/config/check.ts";
import type { NodeContext } from "../../core/context.ts";
import type { Sections } from "../../core/state/schema.ts";
import type { Section } from "../../core/state/store.ts";
import { fits, flag, integer, object } from "../../core/validate.ts";
import { placeOf } from "../../platform/host.ts";
import { Channel } from "../../util/channel.ts";
import { type JsonObject, sameJson } from "../../util/json.ts";
import { plainAddress } from "../../util/net/addresses.ts";
import { Problem } from "../../util/problem.ts";
import { pause } from "../../util/wait.ts";
import { isACopy, twoBoxes } from "../problems.ts";
import { Connection } from "../transport/connection.ts";
import { PROTOCOL } from "../transport/frames.ts";
import { dial } from "../transport/tls.ts";
import { distinct, type Endpoint, endpointsOf, MAX_ADDRESSES } from "./card.ts";
import type { Directory } from "./directory.ts";
import type { Gate } from "./gate.ts";
import type { Keyring } from "./keyring.ts";

/** A copy keeps calling the original, which can so tell that it is still there, and pass on a new identity. */
const CALL_MS = 3000;
const MISSED_MS = 12_000;
const RANK = object({ moves: integer, age: integer, copy: flag });

/** `moves` counts how often the data folder has turned up in a new place. `startedAt` is by this node's clock. */
export type Rank = { moves: number; startedAt: number; copy: boolean };

/** A node of the first release says nothing of this, and counts as one that has just started. */
export function rankOf({ rank }: JsonObject): Rank {
  const { moves, age, copy } = fits(RANK, rank) ? rank : { moves: 0, age: 0, copy: false };
  return { moves, copy, startedAt: performance.now() - age };
}

/** Of two boxes with one id, the original is the one whose folder has moved less, or else the one that ran first. */
export function outranks(one: Rank, other: Rank): boolean {
  if (one.copy !== other.copy) return other.copy;
  return one.moves === other.moves ? one.startedAt < other.startedAt : one.moves < other.moves;
}

/** Finds out whether another box runs with this node's id and key, and which of the two is the copy. */
export class Twins {
  /** This box has turned out to be a copy, or has heard from one. */
  readonly changed = new Channel();
  /** Differs after a restart, which tells the others that our streams are gone. */
  readonly boot = randomBytes(16).toString("hex");
  /** Set once this box has turned out to be the copy. It stays so until it starts again. */
  copy: Problem | undefined;
  readonly #node: NodeContext;
  readonly #directory: Directory;
  readonly #keyring: Keyring;
  readonly #gate: Gate;
  readonly #stored: Section<"identity">;
  readonly #startedAt = performance.now();
  #original: Endpoint[] | undefined;
  #copySeen: NodeJS.Timeout | undefined;
  #offering = false;

  constructor(node: NodeContext, directory: Directory, keyring: Keyring, gate: Gate) {
    this.#node = node;
    this.#directory = directory;
    this.#keyring = keyring;
    this.#gate = gate;
    this.#stored = node.store.section("identity");
    const place = placeOf(node.options().data_dir);
    const { place: before = place, moves = 0 } = this.#stored.get();
    this.#stored.keep({ ...this.#stored.get(), place, moves: place === before ? moves : moves + 1 });
    directory.namesake.on((card) => void this.#search(endpointsOf(card)), node.signal);
  }

  /** This node's part of a Hello. */
  claims(): JsonObject {
    const { moves, copy } = this.#rank();
    return { boot: this.boot, rank: { moves, copy, age: Math.round(performance.now() - this.#startedAt) } };
  }

  /** Looks for the original where this data folder last ran, and from then on notes where it runs. */
  async start(): Promise<void> {
    await this.#search(this.#stored.get().endpoints ?? []);
    const note = (): void => {
      const endpoints = this.#original ?? endpointsOf(this.#directory.card());
      this.#stored.keep({ ...this.#stored.get(), endpoints });
    };
    note();
    for (const news of [this.#directory.changed, this.changed]) news.on(note, this.#node.signal);
  }

  /** Takes a connection from a client that has shown this node's own key. */
  admit(socket: TLSSocket): void {
    const connection = new Connection(socket);
    const host = plainAddress(socket.remoteAddress ?? "");
    connection.onHello((hello) => {
      const isTwin = hello.id === this.#node.id && hello.boot !== this.boot;
      const original = isTwin && outranks(this.#rank(), rankOf(hello));
      connection.sendHello({ ...this.#hello(), original, renew: original && this.#offering });
      connection.end();
      if (original) this.#sawCopy(host);
      else if (isTwin && !rankOf(hello).copy) this.standDown([{ host, port: Number(hello.port) }]);
    });
  }

  /** This box is the copy, and the original is at one of `endpoints`. */
  standDown(endpoints: Endpoint[]): void {
    if (this.#original) return;
    this.#original = endpoints.slice(0, MAX_ADDRESSES);
    this.copy = isACopy(this.#directory.self().label, endpoints[0]?.host);
    this.changed.emit();
    void this.#keepCalling();
  }

  /** Gives the copy a new identity, whether this box is the copy or the original. */
  async renew(): Promise<void> {
    if (this.copy) return this.#becomeNew();
    const none = new Problem(
      "no-copy",
      `No copy of ${this.#directory.self().label} is in touch with it.`,
      'If there is one, run "farplug nodes renew" on that box.',
    );
    if (!this.#copySeen) throw none;
    this.#offering = true;
    await pause(MISSED_MS, this.#node.signal, this.changed);
    const missed = this.#offering;
    this.#offering = false;
    if (missed) throw none;
  }

  #rank(): Rank {
    return { moves: this.#stored.get().moves ?? 0, startedAt: this.#startedAt, copy: !!this.copy };
  }

  #hello(): JsonObject {
    return { protocol: PROTOCOL, id: this.#node.id, port: this.#directory.card().port, ...this.claims() };
  }

  #sawCopy(host: string): void {
    const gone = (): void => {
      this.#copySeen = undefined;
      this.#node.problems.set("copy", undefined);
    };
    clearTimeout(this.#copySeen);
    if (this.#offering) gone();
    else {
      this.#copySeen = setTimeout(gone, MISSED_MS).unref();
      this.#node.problems.set("copy", twoBoxes(this.#directory.self().label, host));
    }
    this.#offering = false;
    this.changed.emit();
  }

  async #search(endpoints: Endpoint[]): Promise<void> {
    const own = endpointsOf(this.#directory.card());
    const others = distinct(endpoints).filter((endpoint) => !own.some((mine) => sameJson(mine, endpoint)));
    await Promise.all(others.map((endpoint) => this.#call(endpoint)));
  }

  async #keepCalling(): Promise<void> {
    const { signal } = this.#node;
    for (; !signal.aborted; await pause(CALL_MS, signal)) await this.#search(this.#original ?? []);
  }

  async #call(endpoint: Endpoint): Promise<void> {
    const attempt = this.#gate.byKeyPair(this.#keyring.pair.publicKey);
    const socket = attempt && (await dial(endpoint, attempt.credentials, this.#node.signal).catch(() => undefined));
    const answer = socket && (await new Connection(socket).exchange(this.#hello()));
    if (answer?.id !== this.#node.id || answer.boot === this.boot) return;
    if (answer.original === true) this.standDown([endpoint]);
    if (answer.renew === true) await this.#becomeNew();
  }

  /** What the original owns stays the original's. A devices-only copy has nothing to show for a new id, and starts alone. */
  async #becomeNew(): Promise<void> {
    const { id, log, store, startOver } = this.#node;
    const original = { card: this.#directory.card(), working: this.#original ?? [] };
    const newId = randomBytes(6).toString("hex");
    const suffix = newId.slice(0, 4);
    const overrides = store.section("option_overrides").get();
    const named = original.card.name === checkOptions({}).node_name ? undefined : original.card.name;
    const ownName = overrides.node_name ? overrides.node_name.over : named;
    const own: Sections = {
      node: { id: newId },
      // With the original's name, commands could mean either.
      option_overrides: {
        ...overrides,
        node_name: { value: `${original.card.name.slice(0, 59)}-${suffix}`, over: ownName },
      },
      panel: store.section("panel").get(),
    };
    const peers = store.section("peers").get();
    const membership: Sections = {
      mesh: { brokerFrom: id, ...store.section("mesh").get() },
      roster: store.section("roster").get(),
      peers: { ...peers, known: [original, ...peers.known] },
    };
    log.info(`This copy starts again as a node of its own (${newId}).`);
    await startOver(() => (this.#keyring.role === "admin" ? { ...own, ...membership } : own));
  }
}
