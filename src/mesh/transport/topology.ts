import type { NodeId, Peer } from "../link.ts";
import type { Directory } from "../membership/directory.ts";
import type { Roster } from "../membership/roster.ts";

/** In a mesh of more than `nodes`, a link that has carried nothing for `idleMs` is closed. */
export const CROWD = { nodes: 8, idleMs: 30_000 };

const HUBS = 2;

/**
 * `kept`: dialled whenever there is no connection. `resting`: dialled on demand, and taken to be reachable meanwhile.
 * `awaited`: dialled on demand, while a hub or the broker gets a moment to vouch for it.
 */
export type Standing = "kept" | "resting" | "awaited";

type Parts = { node: { id: NodeId }; directory: Directory; roster: Roster };

/**
 * Which links exist though they carry nothing. In a small mesh, all. In a crowded one, those to two hubs, which pass
 * the roster on, and those to any node of which only a link can tell whether it is there.
 */
export class Topology {
  /** How often `standing` is to be asked again, as it depends on the time. */
  readonly tickMs = CROWD.idleMs / 6;
  readonly #parts: Parts;
  readonly #hasFailed: (id: NodeId) => boolean;
  readonly #startedAt = performance.now();
  #hubs: NodeId[] | undefined;

  constructor(parts: Parts, hasFailed: (id: NodeId) => boolean) {
    this.#parts = parts;
    this.#hasFailed = hasFailed;
  }

  get crowded(): boolean {
    return this.#parts.directory.list().length >= CROWD.nodes;
  }

  /**
   * Nodes that know the same pick the same. An add-on comes first, so that Home Assistant's backups have all copies,
   * and then the oldest, so that a newcomer changes nothing.
   */
  get hubs(): NodeId[] {
    const { directory, roster } = this.#parts;
    const fit = ({ id, role, online }: Peer): boolean =>
      role === "admin" && (online || this.#isUnheard(id)) && !this.#hasFailed(id) && !this.#isReleased(id);
    const bySeniority = (a: Peer, b: Peer): number =>
      +!roster.keyOf(a.id) - +!roster.keyOf(b.id) ||
      +b.addon - +a.addon ||
      (a.since ?? Number.MAX_SAFE_INTEGER) - (b.since ?? Number.MAX_SAFE_INTEGER) ||
      (a.id < b.id ? -1 : 1);
    this.#hubs ??= [directory.self(), ...directory.list()]
      .filter(fit)
      .sort(bySeniority)
      .slice(0, HUBS)
      .map(({ id }) => id);
    return this.#hubs;
  }

  /** Something has changed that the choice of hubs depends on. */
  reconsider(): void {
    this.#hubs = undefined;
  }

  /** `knownSince` is when this process first heard of the node. */
  standing(id: NodeId, knownSince: number): Standing {
    const { node, directory, roster } = this.#parts;
    if (!this.crowded || this.#hasFailed(id) || this.#isReleased(id)) return "kept";
    if (this.hubs.some((hub) => hub === id || hub === node.id)) return "kept";
    if (!directory.isVouchedFor(id)) return this.#isUnheard(id) ? "awaited" : "kept";
    if (roster.keyOf(id)) return "resting";
    return performance.now() - knownSince < CROWD.idleMs ? "awaited" : "kept";
  }

  /** This node has just started, and the broker has yet to say anything of that one. */
  #isUnheard(id: NodeId): boolean {
    return performance.now() - this.#startedAt < this.tickMs && !this.#parts.directory.isOnBroker(id);
  }

  /** A node of the first release passes nothing on, and would dial again at once. */
  #isReleased(id: NodeId): boolean {
    const member = this.#parts.roster.member(id);
    return !!member && !member.key;
  }
}
