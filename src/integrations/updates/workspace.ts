import { execFileSync } from "node:child_process";
import {
  closeSync,
  copyFileSync,
  existsSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { exchangePaths } from "../../platform/linux/exchange.ts";
import { readAttribute } from "../../platform/linux/sysfs.ts";
import { isObject, parseJson } from "../../util/json.ts";
import type { Working } from "./health.ts";

const STATE_FILES = ["state.json", "state.spare.json"];
const STATE_BEFORE = "before-update";

/** The old version writes this and the new one reads it, so fields may only be added. */
export type Plan = {
  /** `staged` until the program is switched, `trial` from then on, and `undone` once it is switched back. */
  phase: "staged" | "trial" | "undone";
  from: string;
  to: string;
  dataDir: string;
  /** What worked before, and so has to work again. */
  needed: Working;
  /** What the new version was still waiting for when it was stopped. */
  lacking?: string[];
};

/** The files of an update, in a folder of the installed package. Each step can be repeated after a power cut. */
export class Workspace {
  readonly folder: string;
  /** Whole packages: the one that ran before, and the one that was fetched. */
  readonly previous: string;
  readonly next: string;
  readonly #root: string;
  readonly #planFile: string;

  constructor(root: string) {
    this.#root = root;
    this.folder = join(root, "update");
    this.previous = join(this.folder, "previous");
    this.next = join(this.folder, "next");
    this.#planFile = join(this.folder, "plan.json");
  }

  readPlan(): Plan | undefined {
    const plan = parseJson(readAttribute(this.#planFile) ?? "");
    return isObject(plan) ? (plan as Plan) : undefined;
  }

  writePlan(plan: Plan): void {
    writeFileSync(`${this.#planFile}.new`, JSON.stringify(plan), { flush: true });
    renameSync(`${this.#planFile}.new`, this.#planFile);
    syncFolder(this.folder);
  }

  /** From here on, the version that is installed stays. */
  dropPlan(): void {
    if (!existsSync(this.#planFile)) return;
    rmSync(this.#planFile);
    syncFolder(this.folder);
  }

  setInstalledAside(): void {
    linkPackage(this.#root, this.previous);
  }

  /** At every moment, the installed dist/ is the whole of one version. */
  install(from: string): void {
    const spare = join(this.folder, "spare");
    linkPackage(from, spare);
    syncDisk(spare);
    exchangePaths(join(spare, "dist"), join(this.#root, "dist"));
    renameSync(join(spare, "package.json"), join(this.#root, "package.json"));
    syncDisk(this.#root);
  }

  saveState(dataDir: string): void {
    const before = emptyFolder(join(dataDir, STATE_BEFORE));
    for (const name of STATE_FILES) {
      if (existsSync(join(dataDir, name))) copyFileSync(join(dataDir, name), join(before, name));
    }
    syncDisk(dataDir);
  }

  /** By links, which a full disk still allows. */
  restoreState(dataDir: string): void {
    const before = join(dataDir, STATE_BEFORE);
    if (!existsSync(before)) return;
    for (const name of STATE_FILES) {
      rmSync(join(dataDir, name), { recursive: true, force: true });
      if (existsSync(join(before, name))) linkSync(join(before, name), join(dataDir, name));
    }
    syncDisk(dataDir);
  }

  clear(dataDir: string): void {
    for (const folder of [join(dataDir, STATE_BEFORE), this.folder]) rmSync(folder, { recursive: true, force: true });
  }
}

function emptyFolder(path: string): string {
  rmSync(path, { recursive: true, force: true });
  mkdirSync(path, { recursive: true });
  return path;
}

/** Hard links take no time, and next to no space. */
function linkPackage(from: string, to: string): void {
  execFileSync("cp", ["-al", join(from, "dist"), join(from, "package.json"), emptyFolder(to)], { stdio: "pipe" });
}

/** For a node that is serving devices, which flushing the whole disk could hold up for seconds. */
function syncFolder(path: string): void {
  const folder = openSync(path, "r");
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}

function syncDisk(path: string): void {
  execFileSync("sync", ["-f", path], { stdio: "pipe" });
}
