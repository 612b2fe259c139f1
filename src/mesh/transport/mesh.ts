import { setMaxListeners } from "node:events";
import type { TLSSocket } from "node:tls";
import type { NodeContext } from "../../core/context.ts";
import { Channel } from "../../util/channel.ts";
import type { Problem } from "../../util/problem.ts";
import { scoped, until, within } from "../../util/wait.ts";
import { isConnected, type LinkQuality, type LinkState, type NodeId, type Peer } from "../link.ts";
import type { Endpoint } from "../membership/card.ts";
import type { Directory } from "../membership/directory.ts";
import type { Proof } from "../membership/gate.ts";
import type { RosterData } from "../membership/merge.ts";
import { isRefusal, removed, stopping, unreachable, wrongKey } from "../problems.ts";
import { keepDialling } from "./dialler.ts";
import { Greeter, type MeshParts } from "./greeter.ts";
import { Neighbour } from "./neighbour.ts";
import { keepDiallingSpares } from "./spares.ts";
import { CROWD, type Standing, Topology } from "./topology.ts";

/** How long a dial goes unanswered before the node is asked to call, and how often it is asked. */
const SUMMON_AFTER_MS = 400;
const SUMMON_EVERY_MS = 1000;
/** Dialling many nodes takes as long as it takes, but ends when none has answered for this long. */
const REACH_MS = 3000;

type Member = {
  neighbour: Neighbour;
  news: Channel;
  stop: AbortController;
  knownSince: number;
  usedAt: number;
  summonedAt?: number;
  standing?: Standing;
  shown: "up" | "resting" | "down";
};

/** One neighbour for each other node, connected for as long as the roster allows and the topology or a use asks. */
export class Mesh {
  readonly changed = new Channel<NodeId>();
  readonly exileChanged = new Channel();
  /** This link has carried nothing for a while, and could rest. */
  readonly idle = new Channel<NodeId>();
  /** This node does not answer a dial, and may not know that it should dial itself. */
  readonly unanswered = new Channel<NodeId>();
  readonly topology: Topology;
  /** Why this box must not show itself as its node. */
  exile: Problem | undefined;
  readonly #node: NodeContext;
  readonly #directory: Directory;
  readonly #parts: MeshParts;
  readonly #greeter: Greeter;
  readonly #members = new Map<NodeId, Member>();
  /** The administering nodes that have said that this box was shut out. */
  readonly #rejectedBy = new Set<NodeId>();
  #stopped = false;
  #arranging = false;
  #ticker: NodeJS.Timeout | undefined;

  constructor(parts: MeshParts) {
    const { node, directory, keyring, roster, twins } = parts;
    this.#node = node;
    this.#directory = directory;
    this.#parts = parts;
    this.#greeter = new Greeter(parts, {
      neighbour: (id) => this.neighbour(id),
      label: (id) => this.#label(id),
      rejected: (id) => this.#rejectedBy.add(id) && this.#review(),
    });
    this.topology = new Topology(parts, (id) => this.#hasFailed(id));
    directory.sighted.on((id) => {
      const { neighbour, news } = this.#member(id);
      // Or a node that is back would be dialled by all that had missed it.
      if (this.topology.crowded && directory.isVouchedFor(id)) neighbour.forgive();
      news.emit();
    });
    directory.changed.on(() => {
      this.#prune();
      this.#arrangeSoon();
    });
    keyring.changed.on((trusted) => {
      for (const id of this.#members.keys()) if (!trusted.includes(id)) this.#hangUp(id);
      this.dialAll();
    });
    roster.changed.on((before) => this.#follow(before));
    twins.changed.on(() => {
      if (twins.copy) for (const id of this.#members.keys()) this.#hangUp(id);
      this.#review();
    });
  }

  neighbour(id: NodeId): Neighbour {
    return this.#member(id).neighbour;
  }

  state(id: NodeId): LinkState {
    if (id === this.#node.id) return { state: "up" };
    const member = this.#members.get(id);
    return member?.shown === "resting"
      ? { state: "up", resting: true }
      : (member?.neighbour.state ?? { state: "down" });
  }

  mayRest(id: NodeId): boolean {
    const member = this.#members.get(id);
    return !!member && this.#standing(member) === "resting";
  }

  async reach(ids = this.#directory.list().map(({ id }) => id)): Promise<void> {
    if (!this.topology.crowded) return;
    const untried = ids.filter((id) => !isConnected(this.state(id)) && !this.#hasFailed(id));
    for (const id of await this.#connect(untried)) {
      if (!this.#hasFailed(id)) this.#members.get(id)?.neighbour.explain(unreachable(this.#label(id)));
    }
  }

  /** Dials a node that has asked for it. */
  async call(id: NodeId): Promise<void> {
    if (this.#members.has(id)) await this.#connect([id]);
  }

  quality(id: NodeId): LinkQuality {
    return this.#members.get(id)?.neighbour.quality ?? { stalls: 0, recentStalls: 0, spares: 0 };
  }

  /** Tries now every known node that is due. */
  dialAll(): void {
    for (const { id } of this.#directory.list()) this.#member(id).news.emit();
  }

  /** The nodes to which the link is up and does not rest. */
  linked(): Peer[] {
    return this.#directory.list().filter(({ id }) => isConnected(this.state(id)));
  }

  /** After a join, when nothing that was said or proved before counts. */
  startAfresh(): void {
    this.#rejectedBy.clear();
    for (const id of this.#members.keys()) this.#hangUp(id);
    this.#review();
    this.dialAll();
  }

  admit(socket: TLSSocket, proof: Proof): void {
    this.#greeter.admit(socket, proof);
  }

  /** A client that claims to be node `id` has another key. */
  refused(id: NodeId): void {
    if (id === this.#node.id || !this.#directory.get(id)) return;
    this.neighbour(id).explain(wrongKey(this.#label(id)));
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearInterval(this.#ticker);
    const problem = stopping(this.#label(this.#node.id));
    for (const { stop } of this.#members.values()) stop.abort();
    await Promise.all([...this.#members.values()].map(({ neighbour }) => neighbour.close(problem)));
    this.#greeter.stop();
  }

  #label(id: NodeId): string {
    return this.#directory.get(id)?.label ?? `Node ${id}`;
  }

  #hasFailed(id: NodeId): boolean {
    const state = this.#members.get(id)?.neighbour.state;
    return state?.state === "down" && !!state.problem;
  }

  #standing({ neighbour, knownSince }: Member): Standing {
    return this.exile ? "kept" : this.topology.standing(neighbour.id, knownSince);
  }

  /** Resolves with those that have not answered. A failed dial is not the end, as the node may yet call. */
  #connect(ids: NodeId[]): Promise<NodeId[]> {
    const missing = (): NodeId[] => ids.filter((id) => !isConnected(this.state(id)));
    return scoped(this.#node.signal, async (signal) => {
      setMaxListeners(0, signal);
      for (const id of ids) this.neighbour(id).keep(signal);
      for (let left = Number.POSITIVE_INFINITY; missing().length < left; ) {
        left = missing().length;
        const progress = (): boolean => left === 0 || missing().length < left;
        await within(REACH_MS, signal, (patience) => until(progress, patience, this.changed)).catch(() => {});
      }
      return missing();
    });
  }

  /** The broker's nodes come in one batch, which counts as one change. */
  #arrangeSoon(): void {
    this.topology.reconsider();
    if (this.#arranging) return;
    this.#arranging = true;
    queueMicrotask(() => {
      this.#arranging = false;
      if (this.#stopped) return;
      if (this.topology.crowded) this.#ticker ??= setInterval(() => this.#tick(), this.topology.tickMs).unref();
      for (const member of this.#members.values()) {
        const [before, standing] = [member.standing, this.#standing(member)];
        member.standing = standing;
        if (standing === "kept" && before && before !== standing) member.news.emit();
        if (this.#show(member)) this.changed.emit(member.neighbour.id);
      }
    });
  }

  #tick(): void {
    this.#arrangeSoon();
    const now = performance.now();
    for (const [id, member] of this.#members) {
      if (member.neighbour.wanted) member.usedAt = now;
      const isIdle = member.shown === "up" && now - member.usedAt > CROWD.idleMs;
      if (isIdle && this.#node.id < id && this.mayRest(id)) this.idle.emit(id);
    }
  }

  /** Returns whether the link now shows otherwise. One that is in use when it breaks is down; one that is woken is not. */
  #show(member: Member): boolean {
    const { neighbour, shown: before } = member;
    const { state } = neighbour.state;
    const unused = before === "resting" || !(neighbour.wanted || neighbour.hasConnection);
    const shown = state === "down" && unused && this.#standing(member) === "resting" ? "resting" : state;
    if (shown === before) return false;
    member.shown = shown;
    const isNews = shown === "down" || (shown === "up" && before === "down");
    this.#node.log[isNews ? "info" : "debug"](`The link to ${this.#label(neighbour.id)} is ${shown}.`);
    return true;
  }

  async #attempt(member: Member, endpoint: Endpoint, reached: () => void): Promise<Problem | undefined> {
    const { id } = member.neighbour;
    const summon = (): void => {
      const now = performance.now();
      const isRecent = now - (member.summonedAt ?? -SUMMON_EVERY_MS) < SUMMON_EVERY_MS;
      if (isRecent || !member.neighbour.needsConnection) return;
      if (!this.topology.crowded || !this.#directory.get(id)?.online) return;
      member.summonedAt = now;
      this.unanswered.emit(id);
    };
    const timer = setTimeout(summon, SUMMON_AFTER_MS).unref();
    const problem = await this.#greeter.attempt(id, endpoint, member.stop.signal, reached);
    clearTimeout(timer);
    if (problem && !isRefusal(problem)) summon();
    return problem;
  }

  #hangUp(id: NodeId): void {
    this.#members.get(id)?.neighbour.hangUp();
    this.#greeter.hangUp(id);
  }

  /** Ends all that goes on with a box whose key no longer counts, and calls the nodes whose key is new. */
  #follow(before: RosterData): void {
    const { roster } = this.#parts;
    for (const [id, { neighbour, news }] of this.#members) {
      const earlier = before.members.find((member) => member.id === id)?.key;
      if (earlier === roster.keyOf(id) && !roster.isShutOut(id)) continue;
      this.#hangUp(id);
      if (roster.isShutOut(id)) void neighbour.close(unreachable(this.#label(id)));
      else news.emit();
    }
  }

  /** One node's word that this box is out does not count while another that administers lets it in. */
  #review(): void {
    const welcome = this.linked().some(({ role }) => role === "admin");
    const shutOut = this.#rejectedBy.size > 0 && !welcome ? removed() : undefined;
    const exile = this.#parts.twins.copy ?? shutOut;
    if (exile?.text === this.exile?.text) return;
    this.exile = exile;
    this.#node.problems.set("exile", exile);
    this.exileChanged.emit();
    this.#arrangeSoon();
  }

  #member(id: NodeId): Member {
    const existing = this.#members.get(id);
    if (existing) return existing;
    const label = (): string => this.#label(id);
    const serve = this.#parts.services.for(id);
    const used = (): void => {
      member.usedAt = performance.now();
    };
    const neighbour = new Neighbour(this.#node.id, id, label, (...incoming) => {
      used();
      serve(...incoming);
    });
    const now = performance.now();
    const member: Member = {
      ...{ neighbour, news: new Channel(), stop: new AbortController() },
      ...{ knownSince: now, usedAt: now, shown: "down" },
    };
    const { signal } = member.stop;
    setMaxListeners(0, signal);
    this.#members.set(id, member);
    if (this.#stopped) member.stop.abort();
    this.#arrangeSoon();
    neighbour.stirred.on(used, signal);
    neighbour.changed.on(() => {
      const { state } = neighbour;
      const up = state.state === "up";
      const wasUp = member.shown === "up";
      if (up) member.summonedAt = undefined;
      used();
      this.#arrangeSoon();
      this.#show(member);
      if (up) this.#rejectedBy.delete(id);
      this.#directory.setLinked(id, up);
      this.#review();
      const refused = !up && !this.exile && isRefusal(state.problem) && this.#directory.get(id);
      this.#node.problems.set(`link ${id}`, refused ? state.problem : undefined);
      if (!wasUp || member.shown !== "resting") this.changed.emit(id);
    }, signal);
    const attempt = (endpoint: Endpoint, reached: () => void) => this.#attempt(member, endpoint, reached);
    const due = (): boolean =>
      neighbour.needsConnection && (neighbour.wanted || neighbour.hasConnection || this.#standing(member) === "kept");
    const dialling = { label, due, attempt, news: member.news, endpoints: () => this.#directory.endpoints(id) };
    queueMicrotask(() => void keepDialling(neighbour, dialling, signal));
    void keepDiallingSpares(
      {
        ...{ endpoints: dialling.endpoints, changed: [neighbour.stirred, neighbour.changed] },
        wanted: () => neighbour.wantsSpares,
        possible: () => neighbour.state.state === "up",
        attempt: (endpoint, running) => this.#greeter.attemptSpare(id, endpoint, running),
      },
      signal,
    );
    return member;
  }

  /** Lets go of nodes that are no longer known, once nothing waits for them. */
  #prune(): void {
    for (const [id, { neighbour, stop }] of this.#members) {
      if (this.#directory.get(id)) continue;
      this.#node.problems.set(`link ${id}`, undefined);
      this.#rejectedBy.delete(id);
      if (neighbour.wanted || !neighbour.needsConnection) continue;
      stop.abort();
      this.#members.delete(id);
      void neighbour.close(unreachable(this.#label(id)));
    }
  }
}
