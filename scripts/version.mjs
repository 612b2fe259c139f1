import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

export const VERSION_FORM = /^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?$/;

/**
 * The version of the source in `root`: BUILD_VERSION if it is set; `1.2.0` on the tag v1.2.0; `1.2.0+3.gabc1234`
 * three commits later. With no tag, package.json stands in for it; with no git, package.json is all there is.
 */
export function versionOf(root, env = process.env) {
  if (env.BUILD_VERSION) return env.BUILD_VERSION;
  const stamped = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).version;
  // Git would climb to a repository around an unpacked copy, and report that one's version.
  if (!existsSync(join(root, ".git"))) return stamped;

  const git = (...args) => {
    // Naming the folder also lets root build a checkout that another user owns.
    const { status, stdout } = spawnSync("git", ["--git-dir", join(root, ".git"), ...args], { encoding: "utf8" });
    return status === 0 ? stdout.trim() : "";
  };
  const hash = git("rev-parse", "HEAD").slice(0, 7);
  if (!hash) return stamped;
  const described = git("describe", "--tags", "--long", "--match=v[0-9]*.*.*", "--match=[0-9]*.*.*");
  const [, tag, since] = /^v?(.+)-(\d+)-g[0-9a-f]+$/.exec(described) ?? [];
  if (!tag) return `${stamped}+${git("rev-list", "--count", "HEAD")}.g${hash}`;
  return since === "0" ? tag : `${tag}+${since}.g${hash}`;
}
