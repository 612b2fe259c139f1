import type { Socket } from "node:net";
import { constants } from "node:os";
import { waitFor, within } from "./wait.ts";

const HEADER_BYTES = 9;

/** A process in a guest. */
export class Job {
  pid: number | undefined;
  /** Set once it has ended: its exit code, 128 plus the signal, or -1 if the guest lost power. */
  status: number | undefined;
  stderr = "";
  /** Both streams, in the order they came. */
  output = "";
  readonly exited: Promise<number>;
  #chunks: Buffer[] = [];
  #takeLines: ((payload: Buffer) => void) | undefined;
  #end: (status: number) => void = () => {};

  constructor(private readonly send: (kind: string, payload: Buffer | string) => void) {
    this.exited = new Promise((resolve) => {
      this.#end = resolve;
    });
  }

  get bytes(): Buffer {
    return Buffer.concat(this.#chunks);
  }

  get stdout(): string {
    return this.bytes.toString();
  }

  write(data: Buffer | string): void {
    if (data.length > 0) this.send("i", data);
  }

  /** Closes its standard input. */
  end(): void {
    this.send("i", "");
  }

  /** Signals its whole process group, and does not wait. */
  signal(name: NodeJS.Signals): void {
    if (this.status === undefined) this.send("k", String(constants.signals[name]));
  }

  kill(name: NodeJS.Signals = "SIGTERM", timeout = 30_000): Promise<number> {
    this.signal(name);
    return within(`process ${this.pid} to end on ${name}`, timeout, this.exited);
  }

  /** Waits until it has printed `text` on either stream. Fails at once if it ends first. */
  async waitFor(text: string | RegExp, timeout?: number): Promise<void> {
    const seen = () => (typeof text === "string" ? this.output.includes(text) : text.test(this.output));
    await waitFor(String(text), () => seen() || this.status !== undefined, timeout).catch(() => {});
    if (!seen()) throw new Error(`Never printed ${text} (status ${this.status}):\n${this.output.slice(-4000)}`);
  }

  /** From now on, each line of its standard output goes to `hear`, and is not kept. */
  onLine(hear: (line: string) => void): void {
    let partial = "";
    this.#takeLines = (payload) => {
      const lines = (partial + payload).split("\n");
      partial = lines.pop() ?? "";
      for (const line of lines) hear(line);
    };
  }

  receive(kind: string, payload: Buffer): void {
    if (kind === "o" && this.#takeLines) return void this.#takeLines(payload);
    if (kind === "o") this.#chunks.push(payload);
    if (kind === "e") this.stderr += payload;
    if (kind === "o" || kind === "e") this.output += payload;
    if (kind === "p") this.pid = Number(payload);
    if (kind === "x") {
      this.status ??= Number(payload);
      this.#end(this.status);
    }
  }
}

/** The host's end of a guest's virtio port, which works with the network cut. agent.py is the other end. */
export class Channel {
  /** Ends with status 0 when the guest has booted. */
  readonly boot: Job;
  #jobs: Job[] = [];
  #unread: Buffer = Buffer.alloc(0);

  constructor(private readonly socket: Socket) {
    this.boot = this.start();
    socket.on("data", (data) => this.#read(data));
    socket.on("close", () => {
      for (const job of this.#jobs) job.receive("x", Buffer.from("-1"));
    });
  }

  start(kind?: "s" | "r" | "w", payload: Buffer | string = ""): Job {
    const id = this.#jobs.length;
    const job = new Job((kind, payload) => this.#send(id, kind, payload));
    this.#jobs.push(job);
    if (this.socket.destroyed) job.receive("x", Buffer.from("-1"));
    else if (kind) this.#send(id, kind, payload);
    return job;
  }

  #send(id: number, kind: string, payload: Buffer | string): void {
    const header = Buffer.alloc(HEADER_BYTES);
    header.writeUInt32BE(id);
    header.write(kind, 4);
    header.writeUInt32BE(Buffer.byteLength(payload), 5);
    this.socket.write(Buffer.concat([header, Buffer.from(payload)]));
  }

  #read(data: Buffer): void {
    this.#unread = Buffer.concat([this.#unread, data]);
    while (this.#unread.length >= HEADER_BYTES) {
      const frame = this.#unread;
      const end = HEADER_BYTES + frame.readUInt32BE(5);
      if (frame.length < end) return;
      this.#unread = frame.subarray(end);
      this.#jobs[frame.readUInt32BE()]?.receive(frame.toString("latin1", 4, 5), frame.subarray(HEADER_BYTES, end));
    }
  }
}
