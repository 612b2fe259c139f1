import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { versionOf } from "../../../scripts/version.mjs";
import { farplug, scratchFolder } from "../../support/node.ts";

const env = {
  PATH: process.env.PATH,
  ...{ GIT_AUTHOR_NAME: "Test", GIT_AUTHOR_EMAIL: "test@example.com" },
  ...{ GIT_COMMITTER_NAME: "Test", GIT_COMMITTER_EMAIL: "test@example.com" },
};

function repository() {
  const root = scratchFolder();
  const git = (...args: string[]) => execFileSync("git", args, { cwd: root, env, stdio: "pipe" }).toString().trim();
  for (const name of ["package.json", "package-lock.json", "config.yaml"]) cpSync(name, join(root, name));
  writeFileSync(join(root, "CHANGELOG.md"), "# Changes\n\n## 7.1.0\n");
  git("init");
  git("add", ".");
  const commit = () => git("commit", "--allow-empty", "-m", "Change") && git("rev-parse", "HEAD").slice(0, 7);
  const release = (version: string) =>
    spawnSync(process.execPath, [resolve("scripts/release.mjs"), version], { cwd: root, env, encoding: "utf8" });
  return { root, git, commit, release, version: () => versionOf(root, {}) };
}

const stamped = JSON.parse(readFileSync("package.json", "utf8")).version;

test("the version is the tag, and gains the commit count and hash off it", () => {
  const { git, commit, version } = repository();
  expect(version()).toBe(stamped);
  commit();
  const second = commit();
  git("tag", "not-a-version");
  expect(version()).toBe(`${stamped}+2.g${second}`);
  git("tag", "v2.3.4-rc.1");
  expect(version()).toBe("2.3.4-rc.1");
  const third = commit();
  expect(version()).toBe(`2.3.4-rc.1+1.g${third}`);
});

test("a build argument overrides git, unless it is empty", () => {
  const { root, git, commit } = repository();
  commit();
  git("tag", "2.3.4");
  expect(versionOf(root, { BUILD_VERSION: "9.9.9" })).toBe("9.9.9");
  expect(versionOf(root, { BUILD_VERSION: "" })).toBe("2.3.4");
});

test("a copy with no .git has package.json's version, even inside another repository", () => {
  const { root, git, commit } = repository();
  commit();
  git("tag", "v2.3.4");
  mkdirSync(join(root, "copy"));
  cpSync("package.json", join(root, "copy/package.json"));
  expect(versionOf(join(root, "copy"), {})).toBe(stamped);
});

test("--version says what the build was given", async () => {
  expect((await farplug(["--version"])).stdout).toBe(`${versionOf(".")}\n`);
});

test("a release stamps the files, changes nothing else in them, and tags", () => {
  const { root, git, commit, release, version } = repository();
  commit();
  expect(release("7.1.0").status).toBe(0);
  expect(version()).toBe("7.1.0");
  expect(readFileSync(join(root, "config.yaml"), "utf8")).toContain('\nversion: "7.1.0"\n');
  expect(git("diff", "--numstat", "HEAD~1")).toBe("1\t1\tconfig.yaml\n2\t2\tpackage-lock.json\n1\t1\tpackage.json");
  expect(release("7.1.0").stderr).toContain("already released");
});

test("a release is refused for a bad version, no change log entry, or uncommitted work", () => {
  const { root, git, commit, release } = repository();
  commit();
  expect(release("7.1").stderr).toContain("such as 1.2.0");
  expect(release("7.2.0").stderr).toContain("CHANGELOG.md");
  writeFileSync(join(root, "config.yaml"), "");
  expect(release("7.1.0").stderr).toContain("Commit your changes");
  expect(git("tag")).toBe("");
});
