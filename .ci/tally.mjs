// Prints CI's closing line. FOLDER holds STEP.status for each step that ran, and STEP.json if it is a test suite.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

const [folder, ...steps] = process.argv.slice(2);
let passed = 0;
const failures = [];

function read(name) {
  return existsSync(join(folder, name)) ? readFileSync(join(folder, name), "utf8").trim() : undefined;
}

function why({ failureMessages }) {
  const lines = (failureMessages?.[0] ?? "").split("\n").slice(0, 4);
  return lines.map((line) => line && `\n  ${line.slice(0, 300)}`).join("");
}

function countSuite(suite, report) {
  const files = JSON.parse(report).testResults;
  if (files.length === 0) failures.push(`${suite}: it has no tests`);
  for (const { name, status, assertionResults: tests } of files) {
    const bad = tests.filter((test) => test.status !== "passed");
    passed += tests.length - bad.length;
    failures.push(...bad.map((test) => `${suite}: ${test.fullName} (${test.status})${why(test)}`));
    if (bad.length === 0 && (status !== "passed" || tests.length === 0)) failures.push(`${suite}: ${name} broke`);
  }
}

for (const step of steps) {
  const before = failures.length;
  const status = read(`${step}.status`);
  try {
    const report = read(`${step}.json`);
    if (report !== undefined) countSuite(step, report);
  } catch {
    failures.push(`${step}: it left no report`);
  }
  if (status !== "0" && failures.length === before) failures.push(`${step}: it ended with status ${status}`);
}

for (const failure of failures) console.log(`FAILED ${failure}`);
console.log(`${passed} passed, ${failures.length} failed`);
process.exitCode = failures.length > 0 ? 1 : 0;
