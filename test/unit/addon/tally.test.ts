import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../../support/node.ts";

function report(status: string, ...tests: string[]) {
  const assertionResults = tests.map((status) => ({ status, fullName: "a test" }));
  return JSON.stringify({ testResults: [{ name: "a file", status, assertionResults }] });
}

test.for<[string, string | undefined, string | undefined, number, number]>([
  ["passing tests", "0", report("passed", "passed", "passed"), 2, 0],
  ["a failed test", "1", report("failed", "passed", "failed"), 1, 1],
  ["a skipped test", "0", report("passed", "passed", "skipped"), 1, 1],
  ["a file that does not load", "1", report("failed"), 0, 1],
  ["an error outside any test", "1", report("passed", "passed"), 1, 1],
  ["a suite that was killed", "137", "", 0, 1],
  ["a suite with no tests", "0", '{"testResults":[]}', 0, 1],
  ["a passing linter", "0", undefined, 0, 0],
  ["a failing linter", "1", undefined, 0, 1],
  ["a step that never ran", undefined, undefined, 0, 1],
])("CI's closing line is true for %s", ([, status, json, passed, failed]) => {
  const folder = scratchFolder();
  if (status !== undefined) writeFileSync(join(folder, "step.status"), status);
  if (json !== undefined) writeFileSync(join(folder, "step.json"), json);
  const tally = spawnSync(process.execPath, [".ci/tally.mjs", folder, "step"], { encoding: "utf8" });
  expect(tally.stdout.trim().split("\n").at(-1)).toBe(`${passed} passed, ${failed} failed`);
  expect(tally.status).toBe(failed);
});
