import { execFile } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

export const run = promisify(execFile);
export const CACHE = join(homedir(), ".cache/farplug/kubernetes");

export type Download = { folder: string; fetch(): Promise<void> };

/** A folder in the cache, which appears whole or not at all. `fill` makes `result`, and may leave anything in `work`. */
export function download(name: string, fill: (work: string, result: string) => Promise<unknown>): Download {
  const folder = join(CACHE, name);
  async function fetch() {
    if (existsSync(folder)) return;
    mkdirSync(CACHE, { recursive: true });
    const work = mkdtempSync(join(CACHE, "draft-"));
    try {
      await fill(work, join(work, "result"));
      renameSync(join(work, "result"), folder);
    } finally {
      rmSync(work, { recursive: true, force: true });
    }
  }
  return { folder, fetch };
}

/** Takes `NAME=VERSION`s. The folder is moved once filled, which Go programs do not mind. */
export function fromCondaForge(...packages: string[]): Download {
  return download(packages.join("_").replaceAll("=", "-"), async (_, result) => {
    const create = ["create", "--yes", "--quiet", "--override-channels", "--channel=conda-forge", `--prefix=${result}`];
    await run("micromamba", [...create, ...packages]).catch((error) => {
      if (error.code !== "ENOENT") throw error;
      throw new Error(`Fetching ${packages.join(" and ")} needs micromamba. Install it, and put it on the PATH.`);
    });
  });
}
