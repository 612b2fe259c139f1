import { execFile, spawn } from "node:child_process";
import { rmSync, symlinkSync } from "node:fs";
import type { Duplex } from "node:stream";
import { promisify } from "node:util";
import { openPty } from "../../../platform/linux/tty/pty.ts";
import { messageOf, Problem } from "../../../util/problem.ts";
import type { Far } from "../file/plan.ts";
import { setOwnership } from "../ownership.ts";

/** How long a program's last output has to be read. */
const LAST_WORDS_MS = 200;
/** A session's leader gets the first tty that it opens as its terminal. */
const ON_ITS_TTY = 'exec "$@" <>"$0" >&0 2>&0';

/** A new pty, with its link or its program. Closing the stream removes the one, and hangs up on the other. */
export async function openPtyEnd(pty: Far & { kind: "pty" }): Promise<Duplex> {
  const { path, master } = openPty();
  const { link, program, startDir: cwd } = pty;
  master.on("finish", () => master.destroy());
  try {
    if (!pty.raw) await promisify(execFile)("stty", ["-F", path, "sane"]);
    await setOwnership(path, pty);
    if (link) {
      if (pty.replace) rmSync(link, { force: true });
      symlinkSync(path, link);
      master.once("close", () => rmSync(link, { force: true }));
    }
  } catch (error) {
    master.destroy();
    throw new Problem(
      "ser2net-pty",
      `Cannot set up the pty: ${messageOf(error)}.`,
      "If its link exists, write pty(forcelink).",
    );
  }
  if (program.length === 0) return master;
  // The node's own environment has its secrets.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^FARPLUG_|_TOKEN$/.test(name)));
  const closeSoon = (): void => void setTimeout(() => master.destroy(), LAST_WORDS_MS);
  spawn("/bin/sh", ["-c", ON_ITS_TTY, path, ...program], { cwd, env, detached: true, stdio: "ignore" })
    .on("error", closeSoon)
    .on("exit", closeSoon)
    .unref();
  return master;
}
