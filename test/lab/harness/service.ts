import { type Guest, quote, type Result, type RunOptions } from "./guest.ts";
import { labOptions } from "./node.ts";
import { waitFor } from "./wait.ts";

const HOME = "/opt/farplug";
const COMMAND = `${quote(process.execPath)} ${HOME}/dist/farplug.js`;

/** Farplug as a service of a guest that has `systemd`, with the files where the pasted line puts them. */
export class GuestService {
  constructor(private readonly guest: Guest) {}

  /** Copies a built package to the guest, and starts nothing. */
  async unpack(from = "."): Promise<void> {
    await this.guest.sh(`mkdir -p ${HOME}
      tar -cC ${quote(from)} --exclude=types --exclude='*arm*' dist package.json | tar -xC ${HOME}`);
  }

  /** Writes its options file: the lab's defaults, and `options` over them. `undefined` removes a default. */
  async configure(options: Record<string, unknown> = {}): Promise<void> {
    await this.guest.write("/etc/farplug/farplug.yaml", JSON.stringify({ ...labOptions(this.guest), ...options }));
  }

  /** Runs `farplug service install`, which waits until the node answers. It then starts at every boot. */
  async start(): Promise<void> {
    await this.guest.sh(`${COMMAND} service install; sync`, { timeout: 150_000 });
  }

  async install(options: Record<string, unknown> = {}, from?: string): Promise<void> {
    await Promise.all([this.unpack(from), this.configure(options)]);
    await this.start();
  }

  /** Waits until its control socket listens, as after a boot. */
  async running(): Promise<void> {
    const listens = async () => (await this.guest.read("/proc/net/unix")).includes("/var/lib/farplug/");
    await waitFor(`the service on ${this.guest.name}`, listens, 120_000);
  }

  /** Runs the installed `farplug ARGS`. Each call starts Node, which takes seconds under emulation. */
  cli(args: string[], options?: RunOptions): Promise<Result> {
    return this.guest.run(`${COMMAND} ${args.map(quote).join(" ")}`, options);
  }

  /** Its journal since the last boot. */
  log(): Promise<string> {
    return this.guest.sh("journalctl -qu farplug --output=cat");
  }
}
