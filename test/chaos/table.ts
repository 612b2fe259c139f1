// Prints the tables over every part of a chaos run: npm run chaos:table -- FOLDER
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, type Outcome, table } from "../lab/chaos/report.ts";

const [folder] = process.argv.slice(2);
const outcomes: Outcome[] = readdirSync(folder)
  .filter((name) => name.endsWith(".jsonl"))
  .flatMap((name) => readFileSync(join(folder, name), "utf8").trim().split("\n"))
  .map((line) => JSON.parse(line));
console.log([table(outcomes), ...outcomes.filter(({ harm }) => harm.length > 0).map(describe)].join("\n\n"));
