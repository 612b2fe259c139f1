import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm, symlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { messageOf, Problem } from "../../../util/problem.ts";
import { packageRoot } from "../installation.ts";

export const MAX_PACKAGE_BYTES = 64 * 1024 * 1024;

/** A .deb unpacks only its own CPU's native modules, and keeps the whole package under this name. */
export const PACKED_COPY = "farplug.tgz";

/** This very program, with the native modules of every CPU, as a gzipped tar laid out as npm's packages are. */
export async function packSelf(root: string = packageRoot()): Promise<Buffer> {
  let staging: string | undefined;
  try {
    if (existsSync(join(root, "dist", PACKED_COPY))) return await readFile(join(root, "dist", PACKED_COPY));
    staging = await mkdtemp(join(tmpdir(), "farplug-package-"));
    await symlink(root, join(staging, "package"));
    const names = ["dist", "package.json", "LICENSE"].filter((name) => existsSync(join(root, name)));
    const words = ["-czf", "-", "-C", staging, ...names.map((name) => `package/${name}`)];
    return (await promisify(execFile)("tar", words, { encoding: "buffer", maxBuffer: MAX_PACKAGE_BYTES })).stdout;
  } catch (error) {
    const cure =
      'Install tar and free some space in /tmp; or install Farplug there yourself, and use "farplug invite".';
    throw new Problem("package-failed", `This node cannot pack itself: ${messageOf(error).trim()}.`, cure);
  } finally {
    if (staging) await rm(staging, { recursive: true, force: true });
  }
}
