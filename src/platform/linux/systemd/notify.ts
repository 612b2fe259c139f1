import { systemCall } from "../libc.ts";

const send = systemCall(
  "int sd_pid_notify_with_fds(int, int, const char *, const int *, unsigned int)",
  "libsystemd.so.0",
);

/** Whether systemd started this very process. A shell in a desktop session inherits its other variables too. */
export function isServiceProcess(): boolean {
  return process.env.SYSTEMD_EXEC_PID === String(process.pid);
}

export function canNotify(): boolean {
  return isServiceProcess() && !!process.env.NOTIFY_SOCKET;
}

/** Sends systemd the assignments of sd_notify(3), if it listens. Returns whether they were sent. */
export function notify(assignments: string[], ...fds: number[]): boolean {
  try {
    return canNotify() && send(0, 0, assignments.join("\n"), Int32Array.from(fds), fds.length) > 0;
  } catch {
    return false;
  }
}
