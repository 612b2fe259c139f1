import { appendFileSync } from "node:fs";
import { inject } from "vitest";
import { tableOf } from "./table.ts";

export type Figures = Record<string, number>;
export type Samples = Record<string, Figures[]>;
/** A bound on the ratio to the peer or, with `plain`, on the figure itself. */
export type Target = { most?: number; least?: number; under?: number; plain?: boolean };

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);
const MOST_ROUNDS = Number(process.env.BENCH_ROUNDS ?? Number.POSITIVE_INFINITY);
/** A single round only shows that a benchmark works, so it does less. */
export const QUICK = ROUNDS === 1;

/** Measures each contender once a round, in an order that rotates, after one round to warm up. */
export async function interleave(contenders: Record<string, () => Promise<Figures>>, rounds = ROUNDS, warmUp = true) {
  const names = Object.keys(contenders);
  const samples: Samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = warmUp ? 0 : 1; round <= Math.min(rounds, MOST_ROUNDS); round++) {
    for (const index of names.keys()) {
      const name = names[(index + round) % names.length];
      const figures = await contenders[name]();
      if (round > 0) samples[name].push(figures);
    }
  }
  return samples;
}

function median(values: number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function short(value: number) {
  return Number(value.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 3 });
}

function spread(ratios: number[]) {
  const [typical, low, high] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map((r) => r.toFixed(2));
  return `${typical}× (${low}–${high})`;
}

function verdict({ most, least, under, plain }: Target, value: number) {
  const met = value <= (most ?? Infinity) && value >= (least ?? 0) && value < (under ?? Infinity);
  const bound = most !== undefined ? `≤ ${most}` : least !== undefined ? `≥ ${least}` : `< ${under}`;
  return `${bound}${plain ? "" : "×"}: ${met ? "met" : "**missed**"}`;
}

/** Adds a row for each figure. The first contender is ours, the second its peer; ratios are taken within a round. */
export function report(work: string, samples: Samples, targets: Record<string, Target> = {}) {
  const [ours, peer, ...others] = Object.keys(samples);
  const rows = Object.keys(samples[ours][0]).map((figure, index) => {
    const values = (name: string) => samples[name].map((sample) => sample[figure]);
    const ratios = values(ours).map((value, round) => value / values(peer)[round]);
    const target = targets[figure];
    return [
      index === 0 ? `${work}, against ${peer}` : "",
      figure,
      short(median(values(ours))),
      short(median(values(peer))),
      target?.plain || !ratios.every(Number.isFinite) ? "" : spread(ratios),
      target ? verdict(target, median(target.plain ? values(ours) : ratios)) : "",
      others.map((name) => `${name}: ${short(median(values(name)))}`).join("; "),
    ];
  });
  process.stderr.write(`\n${tableOf(rows)}\n`);
  appendFileSync(inject("rowsFile"), rows.map((row) => `${JSON.stringify(row)}\n`).join(""));
}
