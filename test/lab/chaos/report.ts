import { KINDS, type Name, type Round } from "./plan.ts";
import type { Account } from "./wire.ts";

/** Times are in seconds. `usable` and `ready` count from when the last cause went away. */
export type Outcome = {
  round: Round;
  seconds: number;
  /** How long a node's process took to start, before which the cause had not gone away. */
  startUp?: number;
  usable?: Partial<Record<Name, number>>;
  /** Until every `ready` entity was on as well. */
  ready?: number;
  accounts: Partial<Record<Name, Account>>;
  harm: string[];
};

const slowest = ({ usable }: Outcome) => (usable ? Math.max(...Object.values(usable)) : undefined);
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
const markdown = (head: string[], rows: unknown[][]) =>
  [head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");

function spread(values: (number | undefined)[]) {
  const sorted = values.filter((value) => value !== undefined).sort((x, y) => x - y);
  if (sorted.length === 0) return "";
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  return `${median.toFixed(1)} / ${sorted.at(-1)?.toFixed(1)}`;
}

export function describe(outcome: Outcome) {
  const { round, seconds, usable = {}, harm } = outcome;
  const faults = round.map(({ kind, ...details }) => `${kind} (${Object.values(details).join(", ")})`);
  const last = Object.entries(usable).find(([, time]) => time === slowest(outcome));
  const recovery = last ? `${last[0]} was last, after ${slowest(outcome)?.toFixed(1)} s; ` : "";
  return `${faults.join(" + ")}: ${harm.join("; ") || "ok"}; ${recovery}${seconds.toFixed(1)} s in all`;
}

function recovery(outcomes: Outcome[]) {
  const row = (title: string, count: (round: Round) => number, timed: Outcome[]) => [
    title,
    ...[outcomes, outcomes.filter(({ harm }) => harm.length === 0)].map((all) => sum(all.map((o) => count(o.round)))),
    timed.length,
    ...[timed.map(slowest), timed.map(({ ready }) => ready), timed.map(({ startUp }) => startUp)].map(spread),
  ];
  const rows = KINDS.map((kind) => {
    const count = (round: Round) => round.filter((fault) => fault.kind === kind).length;
    const alone = outcomes.filter(({ round }) => round.length === 1 && count(round) === 1);
    return row(kind, count, alone);
  });
  const head = ["Fault", "Faults", "Passed", "Rounds timed", "Usable, s (median / worst)", "`ready`, s", "Start-up, s"];
  return markdown(head, [...rows.filter(([, faults]) => faults), row("All", ({ length }) => length, outcomes)]);
}

function bytes(outcomes: Outcome[]) {
  const columns = ["written", "delivered", "dropped", "uncounted", "twice"] as const;
  const names = new Set(outcomes.flatMap(({ accounts }) => Object.keys(accounts)));
  const rows = [...names].map((name) => [
    name,
    ...columns.map((column) => sum(outcomes.map(({ accounts }) => accounts[name]?.[column] ?? 0))),
  ]);
  return markdown(["Port", "Written", "Delivered", "Counted as dropped", "Neither", "Both"], rows);
}

/** A kind's times are from the rounds in which it came alone. */
export const table = (outcomes: Outcome[]) => `${recovery(outcomes)}\n\n${bytes(outcomes)}`;
