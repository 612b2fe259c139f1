import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { ArmSystem } from "./arm.ts";
import { Channel } from "./channel.ts";
import { prepareKernel } from "./kernel.ts";
import { within } from "./wait.ts";

export type Machine = { name: string; number: number; address: string; folder: string; shared: string };
export type MachineOptions = {
  /** An ARM box with a disk of its own, in place of an x86-64 one with the host's files. */
  arm?: ArmSystem;
  /** An x86-64 box whose process 1 is systemd, and which keeps all that it writes through a power cut. */
  systemd?: boolean;
  memory?: number;
  kernelArgs?: string[];
  qemuArgs?: string[];
};

/** The processor of the Pi 3 and the Zero 2 W. */
const ARM_MACHINE = "-machine virt -accel tcg -cpu cortex-a53";

/** Listens at `path` for the one connection that QEMU will make. */
export async function accept(path: string): Promise<Socket> {
  const server = createServer().listen(path).unref();
  const [socket] = await once(server, "connection");
  server.close();
  return socket.on("error", () => {});
}

/**
 * An x86-64 guest reads this machine's time-stamp counter. Left to measure its rate on a busy machine, it can end up with
 * a clock that runs several times too fast. Linux derives BogoMIPS from that rate, as twice the megahertz.
 */
function counterKilohertz(): number {
  return Math.round(500 * Number(/^bogomips\s*: (.+)$/m.exec(readFileSync("/proc/cpuinfo", "utf8"))?.[1]));
}

function commandLine(machine: Machine, options: MachineOptions): string[] {
  const { name, number, address, folder, shared } = machine;
  const kernel = prepareKernel(options.arm ? "arm64" : "amd64");
  const x86 = `console=ttyS0 tsc_early_khz=${counterKilohertz()} lab_root=${options.systemd ? "systemd" : "host"}`;
  const system = options.arm ? "console=ttyAMA0 net.ifnames=0 lab_root=disk" : x86;
  // With fixed addresses, QEMU need not translate the same libraries again for each process.
  const kernelArgs = `${system} quiet loglevel=4 panic=-1 mitigations=off nokaslr norandmaps
    cryptomgr.notests no_timer_check tsc=reliable init_on_alloc=0 nosoftlockup usb_storage.delay_use=0
    lab_name=${name} lab_address=${address} lab_kernel=${kernel.folder}`.split(/\s+/);
  // Nested KVM hangs on some machines that offer it. Emulated, AVX is slower than the plain code that it replaces.
  const pc = process.env.LAB_KVM ? "-accel kvm -cpu host" : "-accel tcg -cpu Westmere,+rdrand";
  const devices =
    `${options.arm ? ARM_MACHINE : pc} -m ${options.memory ?? 1024} -nodefaults -display none -no-reboot -serial stdio
    -qmp unix:${folder}/qmp
    -chardev socket,id=agent,path=${folder}/agent -device virtio-serial-pci -device virtserialport,chardev=agent
    -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap
    -virtfs local,path=${shared},mount_tag=shared,security_model=none
    -drive file=${folder}/persist,format=raw,if=virtio
    -netdev tap,id=lan,ifname=tap${number},script=no,downscript=no
    -device virtio-net-pci,netdev=lan,romfile=,mac=52:54:00:00:00:${10 + number}
    -device qemu-xhci,id=xhci,p2=15,p3=15 -audiodev none,id=silence`.split(/\s+/);
  const append = [...kernelArgs, ...(options.kernelArgs ?? [])].join(" ");
  return [
    ...devices,
    "-kernel",
    kernel.image,
    "-initrd",
    kernel.initrd,
    "-append",
    append,
    ...(options.qemuArgs ?? []),
  ];
}

/** One run of a guest, from power on to power off. */
export class Qemu {
  #answers: ((reply: { return?: unknown; error?: { desc: string } }) => void)[] = [];

  private constructor(
    private readonly child: ChildProcess,
    private readonly monitor: Socket,
    readonly channel: Channel,
  ) {
    createInterface({ input: monitor })
      .on("error", () => {})
      .on("line", (line) => {
        const reply = JSON.parse(line);
        if ("return" in reply || "error" in reply) this.#answers.shift()?.(reply);
      });
  }

  static async boot(machine: Machine, options: MachineOptions, print: (text: string) => void): Promise<Qemu> {
    const sockets = Promise.all([accept(join(machine.folder, "qmp")), accept(join(machine.folder, "agent"))]);
    const program = options.arm ? "qemu-system-aarch64" : "qemu-system-x86_64";
    const child = spawn(program, commandLine(machine, options), { stdio: ["ignore", "pipe", "pipe"] });
    let printed = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding("utf8").on("data", (text) => {
        printed += text;
        print(text);
      });
    }
    try {
      const connected = await Promise.race([sockets, once(child, "close").then(() => undefined)]);
      if (!connected) throw new Error("QEMU did not start");
      const qemu = new Qemu(child, connected[0], new Channel(connected[1]));
      await qemu.qmp("qmp_capabilities");
      if ((await within("it to boot", 180_000, qemu.channel.boot.exited)) !== 0) throw new Error("it stopped");
      return qemu;
    } catch (error) {
      child.kill("SIGKILL");
      throw new Error(`Guest ${machine.name} did not boot: ${error}\n${printed}`);
    }
  }

  async qmp(execute: string, args: object = {}): Promise<unknown> {
    this.monitor.write(`${JSON.stringify({ execute, arguments: args })}\n`);
    const answer = new Promise<{ return?: unknown; error?: { desc: string } }>((got) => this.#answers.push(got));
    const reply = await within(`QEMU to answer ${execute}`, 30_000, answer);
    if (reply.error) throw new Error(`QEMU refused ${execute} ${JSON.stringify(args)}: ${reply.error.desc}`);
    return reply.return;
  }

  /** Resolves once the guest has ended by itself, as it does at a reboot. */
  async ended(): Promise<void> {
    if (this.child.exitCode === null) await within("the guest to shut down", 180_000, once(this.child, "exit"));
  }

  async kill(): Promise<void> {
    if (this.child.kill("SIGKILL")) await once(this.child, "exit");
  }
}
