// Home Assistant's own serial libraries, and ESPHome, which needs a newer Python than Debian 12 has.
import { execFile, execFileSync, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { onTestFinished } from "vitest";
import { CACHE, cached } from "./cache.ts";

const PACKAGES = ["esphome==2026.10.0", "serialx==1.15.1", "bellows==1.2.1", "zigpy==2.4.0", "pymodbus==3.13.1"];

/** The folder that has `python` and `ninja`. */
export function peersBin() {
  const name = `serial-peers-${createHash("sha256").update(PACKAGES.join()).digest("hex").slice(0, 8)}`;
  const folder = cached(join(CACHE, name), (draft) => {
    const create = ["create", "--yes", "--quiet", "--override-channels", "--channel=conda-forge"];
    execFileSync("micromamba", [...create, `--prefix=${draft}/env`, "python=3.13", "ninja", "pip"]);
    const python = `${draft}/env/bin/python`;
    execFileSync(python, ["-m", "pip", "install", "--quiet", "--root-user-action=ignore", "uv"]);
    execFileSync(python, [
      "-m",
      "uv",
      "pip",
      "install",
      "--quiet",
      "--system-certs",
      `--python=${python}`,
      ...PACKAGES,
    ]);
  });
  return join(folder, "env/bin");
}

/** Runs a script to its end, and returns what it has printed. */
export async function runPeer(script: string, ...args: (string | number)[]) {
  const { stdout } = await promisify(execFile)(join(peersBin(), "python"), [script, ...args.map(String)]);
  return stdout.trim();
}

/** Starts a script that runs until the test ends, and waits for its first line. */
export async function startPeer(script: string, ...args: (string | number)[]) {
  const child = spawn(join(peersBin(), "python"), ["-u", script, ...args.map(String)], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function nextLine(): Promise<string> {
    const { value, done } = await lines.next();
    if (done) throw new Error(`${script} has ended.`);
    return value;
  }
  return { child, first: await nextLine(), nextLine, ended: () => once(child, "exit") };
}

/** A Python that has serialx and aioesphomeapi. Each call runs code there, which may await, and gives its `value`. */
export async function pythonSession() {
  const { child, nextLine } = await startPeer("test/support/session.py");
  const run = async (code: string) => {
    child.stdin.write(`${JSON.stringify(code)}\n`);
    return JSON.parse(await nextLine());
  };
  return Object.assign(run, { child });
}
