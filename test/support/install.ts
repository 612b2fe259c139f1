import { execFileSync } from "node:child_process";
import { join } from "node:path";

/** Without the settings that `npm run` hands down, which name this checkout. */
export const OUTSIDE_ENV = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("npm_")));

export function runIn(cwd: string, command: string, ...args: string[]): string {
  return execFileSync(command, args, { cwd, env: OUTSIDE_ENV, encoding: "utf8", stdio: "pipe" }).trim();
}

/** Makes `folder` a repository with the checkout's files as they are now, committed or not. */
export function copyRepository(folder: string): string {
  const files = "git ls-files -z --cached --others --exclude-standard";
  runIn(".", "sh", "-ec", `${files} | tar --null -T - --ignore-failed-read -c | tar -x -C "$1"`, "sh", folder);
  const author = ["-c", "user.name=Test", "-c", "user.email=test@example.com"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "Copy"]]) runIn(folder, "git", ...args);
  return folder;
}

/** Runs `npm pack` in `source`, installs the result as docs/reference/install.md says, and returns the command's path. */
export function installPacked(source: string, prefix: string): string {
  const archive = String(runIn(source, "npm", "pack", "--silent", "--pack-destination", prefix).split("\n").at(-1));
  runIn(prefix, "npm", "install", "--global", "--prefer-offline", "--prefix", prefix, `./${archive}`);
  return join(prefix, "bin/farplug");
}
