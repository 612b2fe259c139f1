// What a node under test uses, and whether that stays level.
import { readdirSync, readFileSync } from "node:fs";
import { expect, vi } from "vitest";
import type { TestNode } from "../support/node.ts";
import { PATIENCE } from "./traffic.ts";

/** How much higher the last third of the run may lie than the middle third. The first is for warming up. */
const SLACK = { dataMiB: 0.5, residentMiB: 8, descriptors: 0 };
export const PROBED = { env: { NODE_OPTIONS: `--expose-gc --import ${new URL("probe.mjs", import.meta.url)}` } };

export type Usage = Awaited<ReturnType<typeof usageOf>>;

export async function usageOf(node: TestNode) {
  const from = node.log().length;
  process.kill(node.pid(), "SIGUSR2");
  const [, data, code] = await vi.waitUntil(() => /and code: (\d+) (\d+)\n/.exec(node.log().slice(from)), PATIENCE);
  const resident = /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${node.pid()}/status`, "utf8"))?.[1];
  const descriptors = readdirSync(`/proc/${node.pid()}/fd`).length;
  return {
    dataMiB: Number(data) / 2 ** 20,
    codeMiB: Number(code) / 2 ** 20,
    residentMiB: Number(resident) / 1024,
    descriptors,
  };
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const print = (line: string) => process.stdout.write(`${line}\n`);
export const figuresOf = (usage: object) =>
  JSON.stringify(usage, (_key, value) => (typeof value === "number" ? +value.toFixed(2) : value));

export function expectLevel(name: string, all: Usage[]) {
  const third = Math.floor(all.length / 3);
  for (const [figure, slack] of Object.entries(SLACK)) {
    const values = all.map((usage) => usage[figure as keyof typeof SLACK]);
    const [middle, last] = [median(values.slice(-2 * third, -third)), median(values.slice(-third))];
    print(`${name} ${figure}: ${middle?.toFixed(2)} in the middle third, ${last.toFixed(2)} in the last`);
    expect.soft(last - middle, `growth of ${name}'s ${figure}`).toBeLessThanOrEqual(slack);
  }
}
