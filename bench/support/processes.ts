import { execFile, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { onTestFinished, vi } from "vitest";
import type { Figures } from "./compare.ts";

export const PYTHON = "/usr/bin/python3";

/** The lab's own packages are asked for on entering it. Those named here have a program of the same name. */
export function need(...packages: string[]) {
  const missing = packages.filter((name) => spawnSync("sh", ["-c", `command -v ${name}`]).status !== 0);
  if (missing.length > 0) throw new Error(`This benchmark needs Debian packages: apt-get install ${missing.join(" ")}`);
}

/** With this variable, Node reads all its root certificates before any program: 70 ms and 2 MiB that few boxes spend. */
export function useNodeAsShipped() {
  delete process.env.NODE_EXTRA_CA_CERTS;
}

/** It is ended with the benchmark. */
export function start(command: string, ...args: string[]) {
  const child = spawn(command, args, { stdio: ["pipe", "pipe", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  return child;
}

export async function firstLine(child: ReturnType<typeof start>) {
  const [line] = await once(createInterface({ input: child.stdout }), "line");
  return line as string;
}

/** Ptys whose far end sends back all that it gets. */
export async function echoingPtys(count: number) {
  return (await firstLine(start(PYTHON, "bench/support/echo_ptys.py", String(count)))).split(" ");
}

/** Looks in /proc, as a connection would already count as a client. */
export async function listening(...ports: number[]) {
  const open = (port: number) => new RegExp(`:${port.toString(16).padStart(4, "0")} 0+:0000 0A`, "i");
  const table = () => ["tcp", "tcp6"].map((name) => readFileSync(`/proc/net/${name}`, "utf8")).join("");
  await vi.waitUntil(() => ports.every((port) => open(port).test(table())), { timeout: 60_000, interval: 50 });
}

/** Runs a script that prints its figures as JSON, and fails if a byte came back wrong. */
export async function measure(script: string, ...args: (string | number)[]): Promise<Figures> {
  return JSON.parse((await promisify(execFile)(PYTHON, [`bench/support/${script}`, ...args.map(String)])).stdout);
}

export function usageOf(pid: number) {
  const read = (name: string) => readFileSync(`/proc/${pid}/${name}`, "utf8");
  const field = (file: string, name: string) => Number(new RegExp(`^${name}:\\s*(\\d+)`, "m").exec(read(file))?.[1]);
  const threads = readdirSync(`/proc/${pid}/task`);
  return {
    megabytes: field("status", "VmRSS") / 1024,
    cpuMs: threads.reduce((sum, thread) => sum + Number.parseInt(read(`task/${thread}/schedstat`), 10) / 1e6, 0),
    diskBytes: field("io", "write_bytes"),
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
  };
}
