import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { ByteQueue } from "../../../util/byte-queue.ts";
import { hostAndPort, plainAddress } from "../../../util/net/addresses.ts";
import { borrowReads, copyOf, writeDirectly } from "../../../util/net/direct.ts";
import { messageOf, type Problem } from "../../../util/problem.ts";
import type { Client, ClientRules, Gatherer } from "./client.ts";
import type { Port } from "./port.ts";

/** How long a client that is sent away has to read what is left. */
const FAREWELL_MS = 5000;
/** How much of a backlog goes to the stream at a time. */
const PIECE = 64 * 1024;

/** One client of a port, in raw bytes. Protocols extend it. */
export class Session implements Client {
  readonly rules: ClientRules;
  readonly peer: string;
  readonly stream: Duplex;
  bytesToDevice = 0;
  bytesFromDevice = 0;
  readonly permanent: boolean = false;
  watchesModem = false;
  listening: boolean;
  readonly backlog = new ByteQueue();
  protected readonly port: Port;
  /** It is no client of the port any more. What it still sends is only counted. */
  protected gone = false;
  #greeted = false;
  #suspended = false;
  #gatherer: Gatherer | undefined;
  #idle: NodeJS.Timeout | undefined;

  constructor(port: Port, stream: Duplex, rules: ClientRules, peer = peerOf(stream)) {
    this.port = port;
    this.stream = stream;
    this.rules = rules;
    this.peer = peer;
    this.listening = !rules.writeOnly && !rules.discard?.fromDevice;
  }

  start(): void {
    this.setIdleSeconds(this.rules.idleSeconds ?? 0);
    this.#gatherer = this.rules.gather?.(this, (data) => this.#send(data));
    this.#listen();
    this.stream
      .on("drain", () => this.#flush())
      .on("end", () => this.disconnect("it closed the connection"))
      .on("error", (error) => this.disconnect(messageOf(error)))
      .on("close", () => this.disconnect("the connection closed"));
  }

  refuse(problem: Problem): void {
    this.gone = true;
    this.#listen();
    hangUp(this.stream, this.rules.refusal?.(problem));
  }

  /** A client that has closed blocks nobody, and all that it wrote is due before the next one's data. */
  leaveIfFinished(): void {
    if (!this.port.platform.hasPeerFinished(this.stream)) return;
    this.port.platform.takeUnread(this.stream, this.#take);
    this.disconnect("it closed the connection");
  }

  lineOpened(): void {
    const banner = this.#greeted ? undefined : this.rules.banner?.(this);
    this.#greeted = true;
    if (banner?.length) this.stream.write(this.encode(banner));
  }

  modemChanged(): void {}

  deliver(data: Buffer): void {
    this.bytesFromDevice += data.length;
    this.noteActivity();
    if (this.#gatherer) this.#gatherer.add(data);
    else this.#send(data);
  }

  #send(data: Buffer): void {
    if (this.backlog.length > 0 || this.#suspended || this.stream.writableNeedDrain) this.backlog.append(data);
    else writeDirectly(this.stream, this.encode(data));
  }

  setIdleSeconds(seconds: number): void {
    clearTimeout(this.#idle);
    const expire = (): void => this.disconnect(`it was idle for ${seconds} s`);
    this.#idle = seconds > 0 && !this.gone ? setTimeout(expire, Math.min(seconds * 1000, 2 ** 31 - 1)) : undefined;
  }

  turnAway(problem: Problem): void {
    const words = this.rules.refusal?.(problem);
    if (words) this.backlog.append(Buffer.from(words));
    this.disconnect(problem.message);
  }

  disconnect(reason: string): void {
    if (this.gone) return;
    this.gone = true;
    this.#gatherer?.flush();
    this.setIdleSeconds(0);
    while (this.backlog.length > 0 && this.stream.writable) this.stream.write(this.encode(this.backlog.shift(PIECE)));
    this.backlog.clear();
    hangUp(this.stream);
    this.port.remove(this, reason);
  }

  /** It may neither write nor change the line. */
  get isReadOnly(): boolean {
    return this.rules.discard?.toDevice === true || this.port.isOnlooker(this);
  }

  protected encode(data: Buffer): Buffer {
    return data;
  }

  protected receive(chunk: Buffer): void {
    this.toDevice(chunk);
  }

  protected toDevice(data: Buffer): void {
    if (this.rules.discard?.toDevice) return;
    if (this.gone || this.port.isOnlooker(this)) return void this.port.drop(data.length);
    this.bytesToDevice += data.length;
    this.noteActivity();
    if (data.length > 0) this.port.write(data, this);
  }

  /** Starts the idle time-out afresh. */
  protected noteActivity(): void {
    this.#idle?.refresh();
  }

  /** Sends a protocol message ahead of the backlog. */
  protected say(message: Buffer): void {
    if (this.gone || !this.stream.writable) return;
    this.stream.write(message);
    const unread = this.stream.writableLength - this.stream.writableHighWaterMark;
    if (unread > 512 * 1024) this.disconnect("it does not read the answers to its requests");
  }

  /** While on, `modemChanged` is called with the present state, and after each change. */
  protected watchModem(on: boolean): void {
    if (on === this.watchesModem) return;
    this.watchesModem = on;
    this.port.modemWatchersChanged();
  }

  /** RFC 2217, section 5: this holds back the answers to commands as well as the data. */
  protected suspend(on: boolean): void {
    if (on === this.#suspended) return;
    if (on) this.stream.cork();
    else this.stream.uncork();
    this.#suspended = on;
    this.#flush();
  }

  #listen(): void {
    const { stream, port } = this;
    if (stream instanceof Socket) port.platform.tuneSocket(stream);
    borrowReads(stream, this.#take);
    // After any failed write, Node would close the socket on what the kernel still holds.
    const destroy = stream._destroy;
    stream._destroy = (error, done): void => {
      port.platform.takeUnread(stream, this.#take);
      destroy.call(stream, error, done);
    };
  }

  readonly #take = (bytes: Buffer): void => {
    try {
      this.receive(copyOf(bytes));
    } catch (error) {
      this.disconnect(messageOf(error));
    }
  };

  #flush(): void {
    if (this.gone) return;
    while (this.backlog.length > 0 && !this.#suspended && !this.stream.writableNeedDrain) {
      this.stream.write(this.encode(this.backlog.shift(PIECE)));
    }
    this.port.regulate();
  }
}

export function peerOf(stream: Duplex): string {
  const { remoteAddress, remotePort = 0 } = stream as Partial<Socket>;
  return remoteAddress ? hostAndPort(plainAddress(remoteAddress), remotePort) : "local";
}

/** Ends a stream in good order. It is read to its end, since closing on unread data would reset it. */
export function hangUp(stream: Duplex, lastWords?: string): void {
  if (stream.destroyed) return;
  const timer = setTimeout(() => stream.destroy(), FAREWELL_MS).unref();
  stream.once("close", () => clearTimeout(timer)).on("error", () => {});
  if (stream.writable) stream.end(lastWords);
  stream.resume();
}
