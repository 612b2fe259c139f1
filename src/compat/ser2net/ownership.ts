import { execFile } from "node:child_process";
import { chmod } from "node:fs/promises";
import { promisify } from "node:util";
import type { OwnedFile } from "./file/plan.ts";

/** As in gensio, the umask applies to the mode. */
export async function setOwnership(path: string, { mode, owner, group }: OwnedFile): Promise<void> {
  if (mode !== undefined) await chmod(path, mode & ~process.umask());
  // Node knows users and groups by number only.
  if (owner ?? group) await promisify(execFile)("chown", ["--", `${owner ?? ""}${group ? `:${group}` : ""}`, path]);
}
