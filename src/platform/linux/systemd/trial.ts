// While a new version is tried, a drop-in makes systemd its judge. The unit itself stays as it is.

import { execFile } from "node:child_process";
import { existsSync, mkdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { ifThere } from "../sysfs.ts";
import { commandLine, TRIAL_FILE } from "./unit.ts";

const TRIAL_SECONDS = 120;

const run = promisify(execFile);

/** From the next start on, `guard` runs first, and a node that does not say READY=1 in time is started again. */
export async function beginTrial(guard: string[]): Promise<void> {
  const text = `# Farplug is being updated, and removes this file afterwards.
[Service]
ExecStartPre=-${commandLine(guard)}
Type=notify
TimeoutStartSec=${TRIAL_SECONDS}
Restart=always
`;
  mkdirSync(dirname(TRIAL_FILE), { recursive: true });
  writeFileSync(`${TRIAL_FILE}.new`, text, { flush: true });
  renameSync(`${TRIAL_FILE}.new`, TRIAL_FILE);
  await run("sync", ["-f", TRIAL_FILE]);
  await run("systemctl", ["daemon-reload"]);
}

export function removeTrialFile(): void {
  rmSync(TRIAL_FILE, { force: true });
  // The folder stays if the user has a file of their own there.
  ifThere(() => rmdirSync(dirname(TRIAL_FILE)));
}

export async function endTrial(): Promise<void> {
  if (!existsSync(TRIAL_FILE)) return;
  removeTrialFile();
  await run("systemctl", ["daemon-reload"]);
}
