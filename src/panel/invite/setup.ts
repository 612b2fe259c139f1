// The new box's half of "Add a node". It runs from the unpacked package, whose native modules may not fit this box.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Problem } from "../../base/problem.ts";
import { decodeToken } from "../../link/token.ts";
import { isRoot } from "../../linux/modules.ts";
import { packageRoot } from "../installation.ts";

const HOME = "/opt/farplug";
const COMMAND = "/usr/local/bin/farplug";
const PROGRAM = "dist/farplug.js";

/** Installs this package, joins, and starts the service. Returns the exit status; each step explains its own failure. */
export function setUp(token: string, say: (line: string) => void): number {
  decodeToken(token);
  if (process.platform !== "linux" || Number.parseInt(process.versions.node, 10) < 20) {
    const message = `Farplug needs Linux and Node 20 or later; this is ${process.platform} with Node ${process.version}.`;
    throw new Problem("setup-unsupported", message, "Install a current Node, and paste the line again.");
  }
  const source = packageRoot();
  // Before sudo, whose PATH may lack the user's npm.
  if (!nativeModulesLoad(source)) fetchNativeModules(source, say);
  if (!isRoot()) {
    const { status, error } = run("sudo", [process.execPath, join(source, PROGRAM), "setup", token]);
    if (error) throw new Problem("not-root", "Only root can install a service.", "Paste the line in a root shell.");
    return status ?? 1;
  }

  install(source);
  say(`Farplug is installed in ${HOME}.`);
  const program = join(HOME, PROGRAM);
  // Joining first spares the new node a broker of its own. Its advice on how to start the node does not apply here.
  const joined = spawnSync(process.execPath, [program, "join", token], { stdio: ["ignore", "pipe", "inherit"] });
  if (joined.status !== 0) return 1;
  for (const line of String(joined.stdout).trim().split("\n")) if (!line.includes("farplug run")) say(line);
  return run(process.execPath, [program, "service", "install"]).status ?? 1;
}

function run(command: string, words: string[], cwd?: string): ReturnType<typeof spawnSync> {
  return spawnSync(command, words, { stdio: "inherit", cwd });
}

/** In a process of its own, as a binary for another C library can crash whoever loads it. */
function nativeModulesLoad(folder: string): boolean {
  // koffi speaks for all: serialport ships every architecture's binary, and only a reset needs usb.
  return spawnSync(process.execPath, ["-e", 'require("koffi")'], { cwd: folder, stdio: "ignore" }).status === 0;
}

function fetchNativeModules(folder: string, say: (line: string) => void): void {
  say(`This box (${process.arch}) needs other native modules than the inviting node has. Fetching them with npm.`);
  rmSync(join(folder, "node_modules"), { recursive: true, force: true });
  run("npm", ["install", "--ignore-scripts", "--no-audit", "--no-fund", "--no-package-lock"], folder);
  if (nativeModulesLoad(folder)) return;
  const cure = "Install npm, check that this box reaches its registry, and paste the line again.";
  throw new Problem("setup-native-modules", `The native modules for ${process.arch} could not be installed.`, cure);
}

/** An earlier installation is replaced only once the copy is whole. Options and data live elsewhere. */
function install(source: string): void {
  if (existsSync(HOME) && (!existsSync(join(HOME, PROGRAM)) || existsSync(join(HOME, "src")))) {
    const cure = "Move it away, and paste the line again; or run the Farplug that is there, and use `farplug join`.";
    throw new Problem("setup-folder-taken", `${HOME} holds something that this installer did not put there.`, cure);
  }
  const fresh = `${HOME}.new`;
  rmSync(fresh, { recursive: true, force: true });
  cpSync(source, fresh, { recursive: true, verbatimSymlinks: true });
  rmSync(HOME, { recursive: true, force: true });
  renameSync(fresh, HOME);
  mkdirSync(dirname(COMMAND), { recursive: true });
  rmSync(COMMAND, { force: true });
  // Not a link: sudo's PATH lacks a Node that came from a version manager.
  const node = process.execPath.replaceAll("'", "'\\''");
  writeFileSync(COMMAND, `#!/bin/sh\nexec '${node}' ${join(HOME, PROGRAM)} "$@"\n`, { mode: 0o755 });
}
