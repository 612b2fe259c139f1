import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { mkdir, mkdtemp, rm, symlink, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { messageOf, Problem } from "../../base/problem.ts";
import { packageRoot } from "../installation.ts";

const MAX_PACKAGE_BYTES = 64 * 1024 * 1024;

type Manifest = Record<string, unknown> & { dependencies?: object; optionalDependencies?: object };

/**
 * This very program as a gzipped tar, laid out as npm's packages are. It holds the native modules as they are installed
 * here, so that a box of the same kind needs no registry, and pins their versions for a box of another kind.
 */
export async function packSelf(root: string = packageRoot()): Promise<Buffer> {
  let staging: string | undefined;
  try {
    staging = await mkdtemp(join(tmpdir(), "farplug-package-"));
    await stage(root, join(staging, "package"));
    const options = { encoding: "buffer", maxBuffer: MAX_PACKAGE_BYTES } as const;
    return (await promisify(execFile)("tar", ["-czhf", "-", "-C", staging, "package"], options)).stdout;
  } catch (error) {
    const cure =
      'Install tar and free some space in /tmp; or install Farplug there yourself, and use "farplug invite".';
    throw new Problem("package-failed", `This node cannot pack itself: ${messageOf(error).trim()}.`, cure);
  } finally {
    if (staging) await rm(staging, { recursive: true, force: true });
  }
}

async function stage(root: string, target: string): Promise<void> {
  const { scripts: _scripts, devDependencies: _tools, ...manifest } = manifestOf(root);
  // The build has bundled all the others.
  const natives = Object.keys({ ...manifest.dependencies });
  const modules = new Map<string, string>();
  collect(natives, root, modules);
  const links = [
    ...["dist", "LICENSE"].map((name) => [name, join(root, name)] as const),
    ...[...modules].map(([name, folder]) => [join("node_modules", name), folder] as const),
  ];
  for (const [name, source] of links.filter(([, source]) => existsSync(source))) {
    await mkdir(dirname(join(target, name)), { recursive: true });
    await symlink(source, join(target, name));
  }
  const pinned = [...modules].filter(([name]) => natives.includes(name));
  const dependencies = Object.fromEntries(pinned.map(([name, folder]) => [name, manifestOf(folder).version]));
  await writeFile(join(target, "package.json"), JSON.stringify({ ...manifest, dependencies }, null, 2));
}

/** Finds the folders of `names` and of what they need, where Node would look from `from`. */
function collect(names: string[], from: string, found: Map<string, string>): void {
  const { resolve } = createRequire(join(from, "package.json"));
  for (const name of names) {
    const folders = (resolve.paths(name) ?? []).map((modules) => join(modules, name));
    const folder = folders.find((one) => existsSync(join(one, "package.json")));
    if (!folder || found.has(name)) continue;
    found.set(name, folder);
    const { dependencies, optionalDependencies } = manifestOf(folder);
    collect(Object.keys({ ...dependencies, ...optionalDependencies }), folder, found);
  }
}

function manifestOf(folder: string): Manifest {
  return JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
}
