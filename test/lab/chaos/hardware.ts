import type { Socket } from "node:net";
import { type Guest, type UsbDevice, waitFor } from "../harness/index.ts";
import { plugStick } from "../serial/stick.ts";
import { DEVICES, type Name } from "./plan.ts";
import type { End, Listener } from "./wire.ts";

const USB_PORTS = 15;

/** Something that is plugged into the owner, and the far end of its wire. */
export interface Plugged extends End {
  heard: Listener["heard"];
  /** At first, and after each boot. */
  start(): Promise<void>;
  /** Resolves once the kernel has noticed. */
  unplug(): Promise<void>;
  plug(portsOn: number): Promise<void>;
}

/** One of QEMU's devices. */
class Emulated implements Plugged {
  heard = (_: Buffer) => {};
  #device!: UsbDevice;
  #socket: Socket | undefined;

  constructor(
    private readonly owner: Guest,
    private readonly kind: "ft232" | "keyboard",
    private readonly serial: string,
    private readonly takenPorts: Set<number>,
  ) {}

  get isOpen() {
    return this.#socket?.writable === true;
  }

  write(bytes: Buffer) {
    this.#socket?.write(bytes);
  }

  async start() {
    // At a boot, the guest plugs it in again by itself.
    this.#device ??= await this.owner.plug(this.kind, { serial: this.serial, echo: false, port: this.#take(0, 1) });
    this.#listen();
  }

  unplug() {
    return this.owner.unplug(this.#device);
  }

  async plug(portsOn: number) {
    const before = Number(this.#device.port);
    await this.owner.plug(this.#device, { port: this.#take(before, portsOn) });
    this.takenPorts.delete(before);
    this.#listen();
  }

  #take(from: number, portsOn: number) {
    const ports = Array.from({ length: USB_PORTS }, (_, step) => ((from + step) % USB_PORTS) + 1);
    const free = ports.filter((port) => !this.takenPorts.has(port));
    const port = free[(portsOn - 1) % free.length];
    this.takenPorts.add(port);
    return port;
  }

  #listen() {
    this.#socket = this.#device.socket?.on("data", (bytes) => this.heard(bytes));
  }
}

/** A chip that QEMU lacks, played by a script in the owner. It always returns to its own socket. */
class Scripted implements Plugged {
  heard = (_: Buffer) => {};
  #stick: Awaited<ReturnType<typeof plugStick>> | undefined;
  #state = "";

  constructor(
    private readonly owner: Guest,
    private readonly chip: "cp210x" | "ch34x",
  ) {}

  get isOpen() {
    return this.#state === "plug" && this.#stick?.job.status === undefined;
  }

  write(bytes: Buffer) {
    this.#stick?.tell(0, "send", bytes.toString("latin1"));
  }

  async start() {
    this.#stick = await plugStick(this.owner, { chip: this.chip, product: this.chip, serial: this.chip, wired: true });
    this.#state = "plug";
    this.#stick.job.onLine((line) => {
      const [, what, text] = JSON.parse(line);
      if (what === "got") this.heard(Buffer.from(text, "latin1"));
      else if (what === "plug" || what === "unplug") this.#state = what;
    });
  }

  unplug() {
    return this.#become("unplug");
  }

  plug() {
    return this.#become("plug");
  }

  async #become(state: string) {
    this.#stick?.tell(0, state);
    await waitFor(`${this.chip} to ${state}`, () => this.#state === state);
  }
}

export function hardwareFor(owner: Guest, names: Name[]) {
  const takenPorts = new Set<number>();
  const entries = names.map((name) => {
    const { is } = DEVICES[name];
    const isEmulated = is === "ft232" || is === "keyboard";
    return [name, isEmulated ? new Emulated(owner, is, name, takenPorts) : new Scripted(owner, is)];
  });
  return Object.fromEntries(entries) as Record<Name, Plugged>;
}
