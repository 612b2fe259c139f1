// npm run release -- 1.2.0: stamps the version, commits and tags it. Pushing is left to you.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { VERSION_FORM } from "./version.mjs";

const git = (...args) => execFileSync("git", args, { encoding: "utf8" }).trim();
const read = (path) => readFileSync(path, "utf8");

function refuse(reason) {
  console.error(reason);
  process.exit(1);
}

function stampJson(path, version) {
  const content = JSON.parse(read(path));
  content.version = version;
  if (content.packages) content.packages[""].version = version;
  writeFileSync(path, `${JSON.stringify(content, null, 2)}\n`);
}

const version = process.argv[2]?.replace(/^v/, "") ?? "";
if (!VERSION_FORM.test(version)) refuse("Give a version such as 1.2.0: npm run release -- 1.2.0");
if (git("status", "--porcelain", "--untracked-files=no")) refuse("Commit your changes first.");
if (git("tag", "--list", `v${version}`, version)) refuse(`${version} is already released.`);
// Home Assistant shows this file to everyone who is offered the update.
if (!read("CHANGELOG.md").split(/\r?\n/).includes(`## ${version}`))
  refuse(`Add "## ${version}" to CHANGELOG.md first.`);

stampJson("package.json", version);
stampJson("package-lock.json", version);
writeFileSync("config.yaml", read("config.yaml").replace(/^version: .*/m, `version: "${version}"`));
git("commit", "--all", "--allow-empty", "--message", `Release ${version}`);
git("tag", "--annotate", `v${version}`, "--message", `Farplug ${version}`);
console.log(`Tagged v${version}. Publish it with: git push --follow-tags`);
