// The unit that runs this process, whatever its name and whoever wrote it.

import { execFile, spawnSync } from "node:child_process";
import { readAttribute } from "../sysfs.ts";
import { canNotify, isServiceProcess } from "./notify.ts";

const ANSWER_MS = 3000;

export function ownUnit(): string | undefined {
  if (!isServiceProcess()) return undefined;
  return /^0::\/(?!user\.slice).*\/([^/]+\.service)$/m.exec(readAttribute("/proc/self/cgroup") ?? "")?.[1];
}

/** Resolves with whether systemd has taken the job. It then sends SIGTERM, also to `systemctl` itself. */
export function restartOwnUnit(): Promise<boolean> {
  const unit = ownUnit();
  if (!unit) return Promise.resolve(false);
  return new Promise((resolve) => {
    execFile("systemctl", ["restart", "--no-block", unit], (error) => resolve(!error || error.signal === "SIGTERM"));
  });
}

/** Whether systemd will hand what this process stores to another: it empties the store of a unit that it stops. */
export function isHandingOver(): boolean {
  const unit = canNotify() && ownUnit();
  if (!unit) return false;
  const words = ["list-jobs", "--no-legend", unit];
  return !/\sstop\s/.test(spawnSync("systemctl", words, { encoding: "utf8", timeout: ANSWER_MS }).stdout ?? "");
}
