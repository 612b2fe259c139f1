import { type Fault, KINDS } from "./plan.ts";
import type { Name } from "./traffic.ts";

/** Times are in seconds. `usable` and `ready` count from when the cause went away. */
export type Outcome = {
  fault: Fault;
  /** How long a node's process took to start, before which the cause had not gone away. */
  startUp?: number;
  usable?: Record<Name, number>;
  /** Until all three `ready` entities were on as well. */
  ready?: number;
  harm: string[];
};

const slowest = ({ usable }: Outcome) => (usable ? Math.max(...Object.values(usable)) : undefined);

function spread(values: (number | undefined)[]) {
  const sorted = values.filter((value) => value !== undefined).sort((x, y) => x - y);
  if (sorted.length === 0) return "";
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  return `${median.toFixed(1)} / ${sorted.at(-1)?.toFixed(1)}`;
}

export function describe({ fault: { kind, ...details }, usable, harm }: Outcome) {
  const times = Object.entries(usable ?? {}).map(([name, seconds]) => `${name} ${seconds.toFixed(1)} s`);
  return `${kind} ${JSON.stringify(details)}: ${harm.join("; ") || "ok"}; ${times.join(", ")}`;
}

export function table(outcomes: Outcome[]) {
  const rows = KINDS.map((kind) => {
    const all = outcomes.filter(({ fault }) => fault.kind === kind);
    const unharmed = all.filter(({ harm }) => harm.length === 0).length;
    const quick = all.filter((outcome) => (slowest(outcome) ?? Infinity) <= 2).length;
    const times = [all.map(slowest), all.map(({ ready }) => ready), all.map(({ startUp }) => startUp)].map(spread);
    return [kind, all.length, unharmed, quick, ...times];
  });
  const head = ["Fault", "Runs", "Passed", "Usable in 2 s", "Usable, s (median / worst)", "`ready`, s", "Start-up, s"];
  return [head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}
