import type { Section, Store } from "../../core/state/store.ts";
import { Channel } from "../../util/channel.ts";
import { sameJson } from "../../util/json.ts";
import type { NodeId, Role } from "../link.ts";
import { type Exclusion, type Member, type RosterData, tidy } from "./merge.ts";

/** Who belongs to the mesh with which key and role, who was shut out, and who was forgotten. All nodes keep the same. */
export class Roster {
  /** With the roster as it was before. */
  readonly changed = new Channel<RosterData>();
  readonly #stored: Section<"roster">;

  constructor(store: Store) {
    this.#stored = store.section("roster");
  }

  get data(): RosterData {
    return this.#stored.get();
  }

  member(id: NodeId): Member | undefined {
    return this.data.members.find((member) => member.id === id);
  }

  /** The public key that is pinned to `id`. A node of the first release has none. */
  keyOf(id: NodeId): string | undefined {
    return this.member(id)?.key;
  }

  /** A node that is not in the roster gets in only by the mesh key, and so administers. */
  roleOf(id: NodeId): Role {
    return this.member(id)?.role ?? "admin";
  }

  isShutOut(id: NodeId): boolean {
    return !this.member(id) && this.#exclusionsOf(id).length > 0;
  }

  /** Shut out, and not even to be listed. One that merely missed a new key is listed until it is forgotten. */
  isRemoved(id: NodeId): boolean {
    return this.isShutOut(id) && (this.isForgotten(id) || this.lastExclusion(id)?.reason !== "rotated");
  }

  lastExclusion(id: NodeId): Exclusion | undefined {
    return this.#exclusionsOf(id)
      .sort((a, b) => a.serial - b.serial)
      .at(-1);
  }

  exclusionOfKey(key: string): Exclusion | undefined {
    return this.data.exclusions.find((exclusion) => exclusion.key === key);
  }

  isForgotten(id: NodeId): boolean {
    return absenceOf(this.data, id) % 2 === 1;
  }

  /** Makes `id` a member, whatever was said of it before. */
  pin(id: NodeId, key: string | undefined, role: Role): void {
    const member = { id, key, role, serial: this.#nextSerial(id) };
    this.replace({ ...this.data, members: [...this.data.members, member] });
  }

  exclude(exclusions: readonly Omit<Exclusion, "serial">[], heir?: Omit<Member, "serial">): void {
    const added = exclusions.map((exclusion) => ({ ...exclusion, serial: this.#nextSerial(exclusion.id) }));
    const heirs = heir ? [{ ...heir, serial: this.#nextSerial(heir.id) + 1 }] : [];
    const { members, exclusions: earlier, absences } = this.data;
    this.replace({ members: [...members, ...heirs], exclusions: [...earlier, ...added], absences });
  }

  forget(id: NodeId): void {
    this.#count(id, this.isForgotten(id) ? 2 : 1);
  }

  /** The node is there, so an older word that it was forgotten counts no more. */
  remember(id: NodeId): void {
    if (this.isForgotten(id)) this.#count(id, 1);
  }

  replace(data: RosterData): void {
    const [before, after] = [this.data, tidy(data)];
    if (sameJson(before, after)) return;
    this.#stored.keep(after);
    this.changed.emit(before);
  }

  #count(id: NodeId, steps: number): void {
    const absence = { id, count: absenceOf(this.data, id) + steps };
    this.replace({ ...this.data, absences: [...this.data.absences, absence] });
  }

  #exclusionsOf(id: NodeId): Exclusion[] {
    return this.data.exclusions.filter((exclusion) => exclusion.id === id);
  }

  #nextSerial(id: NodeId): number {
    return Math.max(this.member(id)?.serial ?? 0, this.lastExclusion(id)?.serial ?? 0) + 1;
  }
}

/** How often the node has been forgotten or has come back: odd while it is forgotten. */
export function absenceOf({ absences }: RosterData, id: NodeId): number {
  return absences.find((absence) => absence.id === id)?.count ?? 0;
}
