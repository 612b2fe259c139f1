import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, release, tmpdir } from "node:os";
import type { TestProject } from "vitest/node";

const HEAD = ["Work", "Figure", "Farplug", "Peer", "Ratio (range)", "Target", "Also"];

export function tableOf(rows: string[][]) {
  return [HEAD, HEAD.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |\n`).join("");
}

/** Gathers the rows of all benchmarks, and prints them as one table when the run ends. */
export function setup(project: TestProject) {
  const folder = mkdtempSync(`${tmpdir()}/farplug-bench-`);
  const file = `${folder}/rows`;
  writeFileSync(file, "");
  project.provide("rowsFile", file);
  return () => {
    const rows = readFileSync(file, "utf8").split("\n").filter(Boolean);
    rmSync(folder, { recursive: true });
    if (rows.length === 0) return;
    const machine = `${availableParallelism()} cores of ${cpus()[0].model}, Linux ${parseVersion(release())}`;
    console.log(`\n${machine}, Node ${process.versions.node}.\n\n${tableOf(rows.map((row) => JSON.parse(row)))}`);
  };
}

function parseVersion(text: string) {
  return /^[\d.]+/.exec(text)?.[0];
}
