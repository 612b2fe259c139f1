// Runs the built program as a user would, on loopback.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { vi } from "vitest";

export const FARPLUG = fileURLToPath(new URL("../../dist/farplug.js", import.meta.url));

const cleanUps = new Set<() => void>();
process.on("exit", () => {
  for (const cleanUp of [...cleanUps].reverse()) cleanUp();
});

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "farplug-"));
  cleanUps.add(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

const handedOut = new Set<number>();

/** From below the range that the kernel gives to outgoing connections, so that none takes it before the test does. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 22_000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    const server = createServer().listen(port, "127.0.0.1");
    const free = await once(server, "listening").then(Boolean, () => false);
    await new Promise((resolve) => server.close(resolve));
    if (free) return port;
  }
}

export type Outcome = { status: number; stdout: string; stderr: string };

export function farplug(args: string[], env: NodeJS.ProcessEnv = {}, program = FARPLUG) {
  return new Promise<Outcome>((resolve) => {
    execFile(process.execPath, [program, ...args], { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ status: error ? Number(error.code) : 0, stdout, stderr }),
    );
  });
}

/** Options that keep a node to itself. */
export async function loopbackOptions(): Promise<Record<string, unknown>> {
  return {
    data_dir: join(scratchFolder(), "data"),
    listen_address: "127.0.0.1",
    link_port: await freePort(),
    usbip_port: await freePort(),
    broker_port: await freePort(),
    panel_port: 0,
    mdns: false,
    // The machine's own serial ports are none of a test's business.
    ignore: ["uart-*"],
  };
}

/** Loopback options with a copy of a running node's data, without its socket, its ports' links and its passing drafts. */
export async function clonedOptions({ dataDir }: { dataDir: string }): Promise<Record<string, unknown>> {
  const options = await loopbackOptions();
  cpSync(dataDir, options.data_dir as string, {
    recursive: true,
    filter: (path) => !/\.(sock|new)$|ports$/.test(path),
  });
  return options;
}

export type TestNode = Awaited<ReturnType<typeof startNode>>;

/** Starts `farplug run`, and waits until it is up. Stop it when the test ends. */
export async function startNode(
  given: Record<string, unknown> = {},
  { args = [] as string[], env = {}, program = FARPLUG, enter = [] as string[] } = {},
) {
  const options = { ...(await loopbackOptions()), ...given };
  const file = join(scratchFolder(), "farplug.json");
  let running = program;
  let log = "";
  let child: ReturnType<typeof spawn>;
  let exited: Promise<number | null>;

  const node = {
    options,
    file,
    dataDir: options.data_dir as string,
    log: () => log,
    pid: () => child.pid as number,
    /** Rewrites the options file; a reload or a restart reads it. */
    configure(changes: Record<string, unknown>) {
      writeFileSync(file, JSON.stringify(Object.assign(options, changes), null, 2));
    },
    cli: (...words: string[]) => farplug([...words, "--data-dir", node.dataDir], {}, running),
    async start(next = running) {
      running = next;
      const from = log.length;
      const [command, ...words] = [...enter, process.execPath, running, "run", "--config", file, ...args];
      const started = spawn(command, words, {
        env: { ...process.env, ...env },
      });
      child = started;
      cleanUps.add(() => started.kill("SIGKILL"));
      for (const output of [started.stdout, started.stderr])
        output.on("data", (text) => {
          log += text;
        });
      exited = once(started, "close").then(([status]) => status);
      const up = () => log.includes("Running, with", from);
      await vi.waitUntil(() => up() || started.exitCode !== null, { timeout: 60_000, interval: 20 });
      if (!up()) throw new Error(`The node exited with ${await exited}:\n${log.slice(from)}`);
    },
    /** Resolves with the exit status. */
    stop(signal: NodeJS.Signals = "SIGTERM") {
      child.kill(signal);
      return exited;
    },
  };
  node.configure({});
  await node.start();
  return node;
}
