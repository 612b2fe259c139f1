// npm run fuzz -- [TARGET...]: each for FUZZ_MINUTES of CPU time (default 10), from FUZZ_SEED (default: the clock).
import { cpuMs, fuzz } from "./engine.ts";
import { TARGETS } from "./targets.ts";

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(TARGETS);
const minutes = Number(process.env.FUZZ_MINUTES ?? 10);
const seed = Number(process.env.FUZZ_SEED ?? Date.now() % 1e9);

for (const name of names) {
  if (!TARGETS[name]) throw new Error(`There is no target ${name}, only ${Object.keys(TARGETS).join(", ")}.`);
  const end = cpuMs() + minutes * 60_000;
  const report = (fault: object) => console.log(JSON.stringify({ name, ...fault }));
  const { runs, accepted, faults } = await fuzz(TARGETS[name], seed, () => cpuMs() < end, report);
  console.log(`${name}: ${minutes} min, seed ${seed}, ${runs} inputs, ${accepted} accepted, ${faults.length} faults`);
  if (faults.length) process.exitCode = 1;
}
