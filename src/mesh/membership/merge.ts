// How two nodes' rosters become one. docs/developers/link-protocol.md gives the reasons.
import type { Stored } from "../../core/state/schema.ts";

export type RosterData = Stored<"roster">;
export type Member = RosterData["members"][number];
export type Exclusion = RosterData["exclusions"][number];

/** Which of two rosters knows of more boxes that were shut out with the mesh key in their hands. */
export type Order = "same" | "ahead" | "behind" | "diverged";

export function compare(mine: RosterData, theirs: RosterData): Order {
  const knowsAll = (one: RosterData, other: RosterData): boolean => {
    const marks = new Set(one.exclusions.map(({ mark }) => mark));
    return other.exclusions.every(({ mark, hadMeshKey }) => !hadMeshKey || marks.has(mark));
  };
  if (knowsAll(mine, theirs)) return knowsAll(theirs, mine) ? "same" : "ahead";
  return knowsAll(theirs, mine) ? "behind" : "diverged";
}

/**
 * Exclusions are never lost. A roster that has missed one may hold members that the excluded box let in, so its members
 * count only where the other roster has them too.
 */
export function merge(mine: RosterData, theirs: RosterData): RosterData {
  const inTheirs = ({ id, key, role }: Member): boolean =>
    theirs.members.some((other) => other.id === id && other.key === key && other.role === role);
  const credible = {
    same: [...mine.members, ...theirs.members],
    ahead: mine.members,
    behind: theirs.members,
    diverged: mine.members.filter(inTheirs),
  }[compare(mine, theirs)];
  return tidy({
    members: credible,
    exclusions: [...mine.exclusions, ...theirs.exclusions],
    absences: [...mine.absences, ...theirs.absences],
  });
}

/** Keeps the latest word on each node, in an order that is the same on every node. */
export function tidy({ members, exclusions, absences }: RosterData): RosterData {
  const isExcluded = ({ id, serial }: Member): boolean =>
    exclusions.some((exclusion) => exclusion.id === id && exclusion.serial >= serial);
  const spelt = ({ key = "", role }: Member): string => key + role;
  const byAge = (a: Member, b: Member): number =>
    a.serial - b.serial || spelt(a).length - spelt(b).length || (spelt(a) < spelt(b) ? -1 : 1);
  const byCount = absences.toSorted((a, b) => a.count - b.count);
  return {
    members: lastOfEach(members.toSorted(byAge), ({ id }) => id).filter((member) => !isExcluded(member)),
    exclusions: lastOfEach(exclusions, ({ mark }) => mark),
    absences: lastOfEach(byCount, ({ id }) => id),
  };
}

function lastOfEach<T>(items: readonly T[], nameOf: (item: T) => string): T[] {
  const last = new Map(items.map((item) => [nameOf(item), item]));
  return [...last].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, item]) => item);
}
