import { execFile } from "node:child_process";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { exchangePaths } from "../../platform/linux/exchange.ts";
import { messageOf, Problem } from "../../util/problem.ts";
import type { Workspace } from "./workspace.ts";

const START_MS = 60_000;

const run = promisify(execFile);

/** Unpacks `archive` beside the installed package, and checks all that can be checked while the node still runs. */
export async function stage(workspace: Workspace, archive: Buffer, version: string): Promise<void> {
  const { folder, next, previous } = workspace;
  try {
    const file = join(folder, "farplug.tgz");
    await mkdir(next, { recursive: true });
    await writeFile(file, archive);
    // -m: this box's clock may be behind the files' times.
    await run("tar", ["-xzmf", file, "-C", next, "--strip-components=1", "--no-same-owner", "--no-same-permissions"]);
    await rm(file);
    await run("chmod", ["-R", "a+rX", next]);
    workspace.setInstalledAside();
    // There and back, since not every file system can do it.
    exchangePaths(next, previous);
    exchangePaths(next, previous);
    await run("sync", ["-f", folder]);
  } catch (error) {
    const cure = "Nothing has changed. See that the disk is writable and has 40 MB free, and try again.";
    throw new Problem("update-unpack", `The update could not be unpacked in ${folder}: ${causeOf(error)}.`, cure);
  }

  // A source whose files were replaced while it ran sends another version than it has offered.
  const asking = run(process.execPath, [join(next, "dist/farplug.js"), "--version"], { timeout: START_MS });
  const fault = await asking.then(
    ({ stdout }) => stdout.trim() !== version && `it calls itself "${stdout.trim().slice(0, 64)}"`,
    causeOf,
  );
  if (!fault) return;
  const cure = 'Nothing has changed. Restart the node that offers it, or paste a line from "Add a node" on this box.';
  throw new Problem("update-unfit", `Farplug ${version} does not run here: ${fault}.`, cure);
}

/** The one line of a program's complaint that says most. */
function causeOf(error: unknown): string {
  const lines = messageOf(error).trim().split("\n");
  return String(lines.find((line) => /^\w*Error\b/.test(line)) ?? lines[1] ?? lines[0]).slice(0, 200);
}
