#!/usr/bin/env node
import { Problem } from "../../util/problem.ts";
import { printable } from "../../util/text.ts";
import { plainRun } from "./plain-run.ts";

try {
  const flags = plainRun(process.argv);
  if (flags) await (await import("../usual-node.ts")).runUsualNode(flags);
  else await (await import("./program.ts")).runProgram(process.argv);
} catch (error) {
  const problem = Problem.from(error);
  // Only a list of mistakes has lines of its own; elsewhere a line break came from a device or a user.
  const lines = problem.code === "bad-option" ? problem.text.split("\n") : [problem.text];
  for (const line of lines) console.error(`farplug: ${printable(line)} [${problem.code}]`);
  if (problem.cause instanceof Error) console.error(problem.cause.stack);
  process.exit(1);
}
