import { expect, test } from "vitest";
import { plainRun } from "../../../src/app/cli/plain-run.ts";

test.each([
  ["farplug run", {}],
  ["farplug run -c a.yaml --data-dir=/data", { file: "a.yaml", dataDir: "/data" }],
  ["farplug run --config a.yaml", { file: "a.yaml" }],
  ["farplug run --demo", undefined],
  ["farplug run --help", undefined],
  ["farplug run --config", undefined],
  ["farplug run a.yaml", undefined],
  ["farplug check", undefined],
  ["/usr/sbin/ser2net run", undefined],
])("`%s` starts a node without the whole parser, with %j", (line, flags) => {
  expect(plainRun(["node", ...line.split(" ")])).toEqual(flags);
});
