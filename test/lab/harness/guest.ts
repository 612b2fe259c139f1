import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { prepareArmDisk } from "./arm.ts";
import type { Job } from "./channel.ts";
import { BRIDGE, ip } from "./network.ts";
import { GuestNode } from "./node.ts";
import { type Machine, type MachineOptions, Qemu } from "./qemu.ts";
import { GuestService } from "./service.ts";
import { USB_KINDS, UsbDevice, type UsbKind, type UsbOptions } from "./usb.ts";
import { waitFor, within } from "./wait.ts";

export type GuestOptions = MachineOptions & {
  /** Runs systemd-udevd, for by-id links and udev's properties. It makes booting and plugging slower. */
  udev?: boolean;
};
export type RunOptions = { input?: Buffer | string; timeout?: number };
export type Result = { status: number; stdout: string; stderr: string; bytes: Buffer };

const SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin";

export function quote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

/**
 * A Linux box. It sees the host's files as they were when first read, and its own writes go to memory, except in
 * /persist, a disk that outlives power cuts, and in /shared, which is `lab.shared` on the host. An ARM one sees
 * only /shared of the host's: it boots systemd from a disk of its own, and has no Node.
 */
export class Guest {
  readonly name: string;
  readonly address: string;
  readonly node = new GuestNode(this);
  readonly service = new GuestService(this);
  console = "";
  #qemu: Qemu | undefined;
  #plugged = new Map<string, UsbDevice>();

  constructor(
    private readonly machine: Machine,
    private readonly options: GuestOptions,
  ) {
    this.name = machine.name;
    this.address = machine.address;
  }

  get #running(): Qemu {
    if (!this.#qemu) throw new Error(`Guest ${this.name} is not running.`);
    return this.#qemu;
  }

  /** Starts a bash command in the checkout's folder, and leaves it running. */
  spawn(command: string): Job {
    const [folder, path] = this.options.arm ? ["/", SYSTEM_PATH] : [process.cwd(), process.env.PATH];
    return this.#running.channel.start("s", [folder, path, command].join("\0"));
  }

  /** Runs a bash command to its end, whatever its status. */
  async run(command: string, { input = "", timeout = 90_000 }: RunOptions = {}): Promise<Result> {
    const job = this.spawn(command);
    job.write(input);
    job.end();
    try {
      const status = await within(`${this.name}$ ${command}`, timeout, job.exited);
      return { status, stdout: job.stdout, stderr: job.stderr, bytes: job.bytes };
    } catch (error) {
      job.signal("SIGKILL");
      throw new Error(`${error} It printed:\n${job.output.slice(-4000)}`);
    }
  }

  /** Runs a bash script that must succeed at every line, and returns what it printed, trimmed. */
  async sh(script: string, options?: RunOptions): Promise<string> {
    const { status, stdout, stderr } = await this.run(`set -e; ${script}`, options);
    if (status !== 0) throw new Error(`Status ${status} from ${this.name}$ ${script}\n${stdout}${stderr}`);
    return stdout.trim();
  }

  /** Runs Debian's Python, which has pyserial and evdev. */
  python(source: string, options?: RunOptions): Promise<string> {
    return this.sh(`/usr/bin/python3 -u -c ${quote(source)}`, options);
  }

  /** Repeats a script until it succeeds, and returns what it printed. */
  async until(script: string, timeout?: number): Promise<string> {
    return (await waitFor(`${this.name}$ ${script}`, async () => [await this.sh(script)] as const, timeout))[0];
  }

  /** Starts no process, so it is the cheap way to watch sysfs. */
  async read(path: string): Promise<string> {
    return this.#file("r", path);
  }

  async write(path: string, content: Buffer | string, mode = 0o644): Promise<void> {
    await this.#file("w", Buffer.concat([Buffer.from(`${path}\0${mode}\0`), Buffer.from(content)]));
  }

  async #file(kind: "r" | "w", request: Buffer | string): Promise<string> {
    const job = this.#running.channel.start(kind, request);
    if ((await within(`a file on ${this.name}`, 60_000, job.exited)) !== 0) throw new Error(job.stderr);
    return job.stdout;
  }

  qmp(command: string, args?: object): Promise<unknown> {
    return this.#running.qmp(command, args);
  }

  /** Plugs in a new device, or one that was unplugged, and waits until the kernel has configured it. */
  async plug(what: UsbKind | UsbDevice, options: UsbOptions = {}): Promise<UsbDevice> {
    const device = typeof what === "string" ? new UsbDevice(what, options, this.machine.folder) : what;
    let free = 1;
    while (this.#plugged.has(String(free))) free++;
    const port = String(options.port ?? (device.port || free));
    if (this.#plugged.has(port)) throw new Error(`Port ${port} of ${this.name} is taken.`);
    this.#plugged.set(port, device);
    const kind = USB_KINDS[device.kind];
    if ("module" in kind) await this.sh(`modprobe ${kind.module}`);
    await device.insert(this.#running, port);
    // Reading this takes the device's lock, which the kernel holds until the drivers have probed.
    await waitFor(`${device.id} to appear`, () =>
      this.read(`/sys/bus/usb/devices/${device.busId}/configuration`).then(Array),
    );
    return device;
  }

  /** Pulls a device out, with all that is behind it, and waits until the kernel has noticed. */
  async unplug(device: UsbDevice): Promise<void> {
    await this.qmp("device_del", { id: device.id });
    for (const port of this.#plugged.keys()) if (`${port}.`.startsWith(`${device.port}.`)) this.#plugged.delete(port);
    const gone = () => this.read(`/sys/bus/usb/devices/${device.busId}/devnum`).then(() => false, Boolean);
    await waitFor(`${device.id} to go`, gone);
  }

  /** Presses and releases each of QEMU's key names in turn, such as "a" or "ctrl-c", on the newest keyboard. */
  async keys(...names: string[]): Promise<void> {
    for (const name of names) {
      const keys = name.split("-").map((data) => ({ type: "qcode", data }));
      await this.qmp("send-key", { keys, "hold-time": 20 });
    }
  }

  async key(name: string, down: boolean): Promise<void> {
    const key = { type: "qcode", data: name };
    await this.qmp("input-send-event", { events: [{ type: "key", data: { down, key } }] });
  }

  /** Drops its packets both ways. It keeps its carrier, as when a switch further on fails. */
  cutLink(): void {
    ip(`link set tap${this.machine.number} nomaster`);
  }

  restoreLink(): void {
    ip(`link set tap${this.machine.number} master ${BRIDGE}`);
  }

  /** What was not yet written to /persist is lost. */
  async powerCut(): Promise<void> {
    await this.#qemu?.kill();
    this.#qemu = undefined;
  }

  /** Boots, with the devices that were plugged in. The node is not started, unless it is a service. */
  async powerOn(): Promise<void> {
    this.#qemu = await Qemu.boot(this.machine, this.options, (text) => {
      this.console += text;
    });
    if (this.options.udev) await this.sh("/lib/systemd/systemd-udevd --daemon >/dev/kmsg 2>&1; udevadm control --ping");
    const devices = [...this.#plugged.values()];
    this.#plugged.clear();
    for (const device of devices) await this.plug(device);
  }

  /** Stops the node and flushes the disk first. */
  async reboot(): Promise<void> {
    if (this.options.arm || this.options.systemd) {
      this.spawn("systemctl reboot");
      await this.#running.ended();
    } else {
      await this.node.stop();
      await this.sh("sync -f /persist");
    }
    await this.powerCut();
    await this.powerOn();
  }

  async create(): Promise<void> {
    const { folder, number } = this.machine;
    mkdirSync(folder);
    const disk = join(folder, "persist");
    if (this.options.arm) execFileSync("cp", ["--sparse=always", prepareArmDisk(this.options.arm), disk]);
    else execFileSync("mkfs.ext4", ["-q", disk, this.options.systemd ? "512M" : "32M"], { stdio: "pipe" });
    ip(`tuntap add tap${number} mode tap`);
    ip(`link set tap${number} master ${BRIDGE} up`);
    await this.powerOn();
  }

  async destroy(): Promise<void> {
    await this.powerCut();
    ip(`link delete tap${this.machine.number}`);
  }
}
