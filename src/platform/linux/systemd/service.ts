import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { Problem } from "../../../util/problem.ts";
import { isRoot } from "../modules.ts";
import { removeTrialFile } from "./trial.ts";
import { SIGNATURE, UNIT_FILE, UNIT_NAME } from "./unit.ts";

function systemctl(...args: string[]): string {
  const { status, stdout, stderr, error } = spawnSync("systemctl", args, { encoding: "utf8" });
  if (status === 0) return stdout.trim();
  const message = `"systemctl ${args.join(" ")}" failed: ${error?.message ?? stderr.trim()}`;
  throw new Problem("service-failed", message, 'See "journalctl -u farplug".');
}

/** Throws unless this process may write and remove the unit. */
export function checkMayManage(): void {
  if (!existsSync("/run/systemd/system")) {
    const cure = 'Have your own init system start "farplug run", or use deploy/compose.yaml.';
    throw new Problem("no-systemd", "This machine does not run systemd.", cure);
  }
  if (!isRoot()) throw new Problem("not-root", "Only root can manage a system service.", "Try again with sudo.");
  if (existsSync(UNIT_FILE) && !readFileSync(UNIT_FILE, "utf8").startsWith(SIGNATURE)) {
    const cure = 'Move it away first, or compare it with "farplug service install --print".';
    throw new Problem("service-foreign", `${UNIT_FILE} was not written by Farplug, and is left as it is.`, cure);
  }
}

/** The process id of the service; 0 while it has none. */
export function servicePid(): number {
  return Number(systemctl("show", "--property=MainPID", "--value", UNIT_NAME));
}

export function writeUnit(text: string): void {
  // An update that was under way belongs to the copy that this unit replaces.
  removeTrialFile();
  // A unit that a power cut had left empty would count as somebody else's.
  writeFileSync(`${UNIT_FILE}.new`, text, { flush: true });
  renameSync(`${UNIT_FILE}.new`, UNIT_FILE);
}

/** Enables the unit and starts it anew, so that installing again also serves to upgrade. */
export function startUnit(): void {
  systemctl("enable", UNIT_NAME);
  systemctl("restart", UNIT_NAME);
}

export function disableUnit(): void {
  systemctl("disable", "--now", UNIT_NAME);
}

/** Removes the unit that `writeUnit` wrote. False if there was none. */
export function removeUnit(): boolean {
  if (!existsSync(UNIT_FILE)) return false;
  systemctl("disable", "--now", "--no-reload", UNIT_NAME);
  removeTrialFile();
  rmSync(UNIT_FILE);
  systemctl("daemon-reload");
  return true;
}
