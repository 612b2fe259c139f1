import { resolve } from "node:path";
import { BROKER_URL } from "./broker.ts";
import type { Job } from "./channel.ts";
import { type Guest, quote, type Result, type RunOptions } from "./guest.ts";
import { SUBNET } from "./network.ts";
import { waitFor } from "./wait.ts";

export const MESH_KEY = "5a".repeat(32);
export const DATA_DIR = "/persist/farplug";
export const OPTIONS_FILE = "/run/farplug.json";

/** The built program, as a command for a guest. */
export const FARPLUG = `${quote(process.execPath)} ${quote(resolve("dist/farplug.js"))}`;

/** The options that put a guest's node on the lab's broker and mesh. */
export function labOptions(guest: Guest): Record<string, unknown> {
  const allow = [SUBNET, "127.0.0.0/8"];
  return { node_name: guest.name, mqtt_url: BROKER_URL, mesh_key: MESH_KEY, allow, log_level: "debug" };
}

/** The Farplug node of one guest. */
export class GuestNode {
  #runs: Job[] = [];
  #options: Record<string, unknown> = {};

  constructor(private readonly guest: Guest) {}

  /** All that it has printed, over every start. */
  get log(): string {
    return this.#runs.map((job) => job.output).join("");
  }

  get job(): Job | undefined {
    return this.#runs.at(-1);
  }

  /** Writes its options file: the lab's defaults, and `options` over them. `undefined` removes a default. */
  async configure(options: Record<string, unknown>): Promise<void> {
    this.#options = options;
    await this.guest.write(OPTIONS_FILE, JSON.stringify({ ...labOptions(this.guest), data_dir: DATA_DIR, ...options }));
  }

  /** Starts it, with the last options if none are given, and waits until its control socket listens. */
  async start(options = this.#options, command = `${FARPLUG} run --config ${OPTIONS_FILE}`): Promise<void> {
    if (this.job && this.job.status === undefined) throw new Error(`The node on ${this.guest.name} already runs.`);
    await this.configure(options);
    const job = this.guest.spawn(`exec ${command}`);
    this.#runs.push(job);
    const listens = async () => (await this.guest.read("/proc/net/unix")).includes(`${options.data_dir ?? DATA_DIR}/`);
    await waitFor(`the node on ${this.guest.name}`, async () => job.status !== undefined || listens(), 120_000);
    if (job.status !== undefined) throw new Error(`The node on ${this.guest.name} ended at once:\n${job.output}`);
  }

  /** Resolves to its exit status. */
  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<number | undefined> {
    return this.job?.kill(signal);
  }

  kill(): Promise<number | undefined> {
    return this.stop("SIGKILL");
  }

  async restart(options = this.#options): Promise<void> {
    await this.stop();
    await this.start(options);
  }

  /** Runs `farplug ARGS` against it. Each call starts Node, which takes seconds under emulation. */
  cli(args: string[], options?: RunOptions): Promise<Result> {
    const dataDir = quote(String(this.#options.data_dir ?? DATA_DIR));
    return this.guest.run(`FARPLUG_DATA_DIR=${dataDir} ${FARPLUG} ${args.map(quote).join(" ")}`, options);
  }
}
