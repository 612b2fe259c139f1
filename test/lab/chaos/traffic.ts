import type { Discovered } from "../../support/discovery.ts";
import { type Guest, type Job, waitFor } from "../harness/index.ts";
import { client, esphome, ModbusFlow, raw } from "./clients.ts";
import type { Plugged } from "./hardware.ts";
import { DEVICES, isOnTarget, type Name } from "./plan.ts";
import { type End, type Flow, type Listener, Wire } from "./wire.ts";

const TICK_MS = 400;
/** QEMU's names for the keys, and their evdev codes. Press number N is key N of these, round and round. */
const KEYS = Object.entries({ "1234567890": 2, qwertyuiop: 16, asdfghjkl: 30, zxcvbnm: 44 }).flatMap(([row, first]) =>
  [...row].map((name, index) => ({ name, code: first + index })),
);
/** A key pressed this long before a cut ended must never arrive: its stream was over, with time to spare. */
const STALE_KEY_MS = 4000;

class Typing implements Flow {
  #presses = 0;
  #pressedAt = new Map<number, number>();
  /** When each key that arrived had been pressed. */
  #arrived: number[] = [];
  #stale: [from: number, to: number] = [0, 0];

  constructor(private readonly owner: Guest) {}

  tick() {
    const key = KEYS[++this.#presses % KEYS.length];
    this.#pressedAt.set(key.code, performance.now());
    // There is no keyboard to press while the owner is off.
    this.owner.keys(key.name).catch(() => {});
  }

  heard(code: number) {
    this.#arrived.push(this.#pressedAt.get(code) ?? 0);
  }

  cutEnded(began: number) {
    [this.#arrived, this.#stale] = [[], [began, performance.now() - STALE_KEY_MS]];
  }

  probe() {
    const since = performance.now();
    return () => (this.#arrived.at(-1) ?? 0) >= since;
  }

  harm() {
    const { length } = this.#arrived.splice(0).filter((at) => at > this.#stale[0] && at < this.#stale[1]);
    return length > 0 ? [`${length} keys were replayed`] : [];
  }

  toString() {
    return `${this.#arrived.length} keys`;
  }
}

/** Keeps every device in use, both ways, without pause. */
export class Traffic {
  readonly flows = new Map<Name, Flow>();
  readonly typing: Typing;
  readonly #life = new AbortController();
  readonly #programs = new Map<string, Listener & { end: { isOpen: boolean } }>();
  readonly #paths = new Map<Name, string>();
  readonly #timer = setInterval(() => this.#tick(), TICK_MS);
  #consumer: Job | undefined;
  #orders = "";

  constructor(
    owner: Guest,
    private readonly target: Guest,
    hardware: Record<Name, Plugged>,
    private readonly entities: Record<Name, Discovered>,
  ) {
    this.typing = new Typing(owner);
    for (const name of Object.keys(hardware) as Name[]) {
      const near = (listener: Listener) => this.#nearEnd(name, listener);
      const far = (heard: Listener["heard"]) => Object.assign(hardware[name], { heard });
      if (name === "keyboard") this.flows.set(name, this.typing);
      else this.flows.set(name, name === "modbus" ? new ModbusFlow(near, far) : new Wire(near, far, isOnTarget(name)));
    }
    this.startConsumer();
  }

  /** The ports whose bytes Farplug counts. */
  get counted() {
    const isCounted = ([name, flow]) => flow instanceof Wire && DEVICES[name].use !== "usb_attach";
    return new Map([...this.flows].filter(isCounted)) as Map<Name, Wire>;
  }

  /** Starts the programs on the target: at first, and after it has booted. */
  startConsumer() {
    this.#consumer = this.target.spawn("exec /usr/bin/python3 -IS test/lab/chaos/consumer.py");
    this.#consumer.onLine((line) => this.#hear(line));
    void this.#consumer.exited.then(() => {
      for (const name of this.#programs.keys()) this.#hear(`${name} closed`);
    });
    this.#paths.clear();
  }

  async stop() {
    clearInterval(this.#timer);
    this.#life.abort();
    await this.#consumer?.kill();
  }

  /** Resolves, with the seconds that each device took, once something sent from now on has come through them all. */
  async flowing(timeout: number) {
    const since = performance.now();
    const waiting = new Map([...this.flows].map(([name, flow]) => [name, flow.probe()]));
    const seconds: Partial<Record<Name, number>> = {};
    const looking = setInterval(() => {
      for (const [name, works] of waiting) {
        if (works() && waiting.delete(name)) seconds[name] = (performance.now() - since) / 1000;
      }
    }, 20);
    this.#tick();
    this.#timer.refresh();
    await waitFor("traffic", () => waiting.size === 0, timeout).catch(() => {});
    clearInterval(looking);
    const stuck = [...waiting.keys()].map((name) => `${this.entities[name]}; ${this.flows.get(name)}\n`);
    if (stuck.length > 0) throw new Error(`Nothing came through:\n${stuck.join("")}${this.#consumer?.stderr}`);
    return seconds;
  }

  #nearEnd(name: Name, listener: Listener): End {
    if (!isOnTarget(name)) {
      const { raw_url, esphome_url, modbus_url } = this.entities[name].attributes();
      const url = String(raw_url ?? esphome_url ?? modbus_url);
      return client(url, esphome_url ? esphome : raw, listener, this.#life.signal);
    }
    const write = (bytes: Buffer) => {
      this.#orders += `${name} send ${bytes}\n`;
    };
    const end = { isOpen: false, write };
    this.#programs.set(name, { ...listener, end });
    return end;
  }

  #hear(line: string) {
    const [name, what, detail] = line.split(" ");
    const program = this.#programs.get(name);
    if (what === "key") this.typing.heard(Number(detail));
    else if (what === "got") program?.heard(Buffer.from(detail, "hex"));
    else if (program) {
      if (what === "closed" && program.end.isOpen) program.closed(true);
      program.end.isOpen = what === "open";
    }
  }

  #tick() {
    for (const [name, flow] of this.flows) {
      const { path } = this.entities[name].attributes();
      if (path && path !== this.#paths.get(name)) this.#orders += `${name} path ${path}\n`;
      if (path) this.#paths.set(name, path);
      flow.tick();
    }
    if (this.#consumer?.status === undefined) this.#consumer?.write(this.#orders);
    this.#orders = "";
  }
}
