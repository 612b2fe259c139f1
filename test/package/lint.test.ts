import { spawnSync } from "node:child_process";
import { readFileSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { expect, test } from "vitest";
import { runIn } from "../support/install.ts";

function complaints(command: string, ...args: string[]) {
  // .ci/run installs hadolint there.
  const env = { PATH: `${process.env.PATH}:${homedir()}/.cache/farplug/tools/bin` };
  const { status, stdout, stderr, error } = spawnSync(command, args, { env, encoding: "utf8" });
  return status === 0 ? "" : `${error ?? `status ${status}`}\n${stdout}${stderr}`;
}

test("hadolint finds nothing in the Dockerfile", () => {
  expect(complaints("hadolint", "--failure-threshold=style", "Dockerfile")).toBe("");
});

test("shellcheck finds nothing in any shell script", () => {
  const files = runIn(".", "git", "ls-files").split("\n");
  const scripts = files.filter((path) => statSync(path).isFile() && /^#!.*sh\b/.test(readFileSync(path, "latin1")));
  expect(scripts).toContain("addon/rootfs/etc/s6-overlay/s6-rc.d/farplug/run");
  expect(complaints("shellcheck", ...scripts)).toBe("");
});
