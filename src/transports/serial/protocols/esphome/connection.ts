import type { Socket } from "node:net";
import { Channel } from "../../../../util/channel.ts";
import { until } from "../../../../util/wait.ts";
import { hangUp } from "../../port/session.ts";
import {
  type Cut,
  cutFrame,
  ENCRYPTED,
  encryptedFraming,
  type Framing,
  frame,
  plainFraming,
  WRONG_KEY,
  WrongIndicator,
} from "./framing.ts";
import { type Body, decode, encode, type Message, type MessageName } from "./messages.ts";
import { Handshake } from "./noise.ts";

const MAX_HANDSHAKE_FRAME = 256;
/** A peer that keeps asking and never reads. */
const MAX_UNSENT = 4 * 1024 * 1024;
const [ACCEPTED, REFUSED] = [0, 1];

/** The two sides have different keys, or only one of them has one. */
export class KeyMismatch extends Error {
  readonly kind: "wrong" | "missing" | "needless";

  constructor(kind: KeyMismatch["kind"]) {
    super(`its key is ${kind}`);
    this.kind = kind;
  }
}

/** One connection of ESPHome's API, from either end. It answers pings and farewells by itself. */
export class ApiConnection {
  readonly socket: Socket;
  readonly messages = new Channel<Message>();
  readonly #life = new AbortController();
  readonly #arrived = new Channel();
  #unread: Buffer = Buffer.alloc(0);
  #framing: Framing | undefined;
  #pings = 0;
  #pongs = 0;

  constructor(socket: Socket) {
    this.socket = socket;
    socket.on("data", (chunk: Buffer) => this.#take(chunk));
    socket.on("error", (error) => this.close(error)).on("close", () => this.close(new Error("the connection closed")));
  }

  /** Aborts when the connection ends, with the reason. */
  get signal(): AbortSignal {
    return this.#life.signal;
  }

  /** The server's half of the handshake. A client that is refused is told why, so that it asks its user for the key. */
  async accept(key: Buffer, { name, mac }: { name: string; mac: string }): Promise<void> {
    const handshake = new Handshake("responder", key);
    try {
      await this.#nextFrame(this.signal);
      this.socket.write(frame(Buffer.concat([Buffer.of(ENCRYPTED), Buffer.from(`${name}\0${mac}\0`)])));
      readOrMismatch(handshake, await this.#nextFrame(this.signal));
    } catch (error) {
      const isPlain = error instanceof WrongIndicator;
      const words = isPlain ? error.message : error instanceof KeyMismatch ? WRONG_KEY : "Handshake error";
      if (this.socket.writable) this.socket.write(frame(Buffer.concat([Buffer.of(REFUSED), Buffer.from(words)])));
      throw isPlain ? new KeyMismatch("missing") : error;
    }
    this.socket.write(frame(Buffer.concat([Buffer.of(ACCEPTED), handshake.write()])));
    this.#framing = encryptedFraming(handshake.split());
  }

  /** The client's half. With no key there is no handshake. */
  async initiate(key: Buffer | undefined, signal: AbortSignal): Promise<void> {
    if (!key) {
      this.#framing = plainFraming;
      return;
    }
    const handshake = new Handshake("initiator", key);
    const greeting = frame(Buffer.concat([Buffer.of(ACCEPTED), handshake.write()]));
    this.socket.write(Buffer.concat([frame(Buffer.alloc(0)), greeting]));
    try {
      await this.#nextFrame(signal);
      readOrMismatch(handshake, await this.#nextFrame(signal));
    } catch (error) {
      throw error instanceof WrongIndicator && error.indicator === 0 ? new KeyMismatch("needless") : error;
    }
    this.#framing = encryptedFraming(handshake.split());
  }

  /** Passes on the messages that came with the handshake. Call it once `messages` is listened to. */
  resume(): void {
    this.#take(Buffer.alloc(0));
  }

  /** Returns whether there is room for more. */
  send<Name extends MessageName>(name: Name, body: Partial<Body<Name>> = {}): boolean {
    if (this.socket.writableLength > MAX_UNSENT) this.close(new Error("it does not read what it has asked for"));
    return !this.#framing || this.signal.aborted || this.socket.write(this.#framing.wrap(encode(name, body)));
  }

  /** The next message of that name that `fits`. Rejects when `signal` aborts, or the connection ends. */
  async next<Name extends MessageName>(
    name: Name,
    signal: AbortSignal,
    fits: (body: Body<Name>) => boolean = () => true,
  ): Promise<Body<Name>> {
    const listening = new AbortController();
    let found: Body<Name> | undefined;
    this.messages.on((message) => {
      if (message.name === name && fits(message.body as Body<Name>)) found ??= message.body as Body<Name>;
    }, listening.signal);
    try {
      return await this.#waitFor(() => found, signal);
    } finally {
      listening.abort();
    }
  }

  /** Resolves once the peer has dealt with all that was sent before. */
  async ping(signal: AbortSignal): Promise<void> {
    const count = ++this.#pings;
    this.send("ping");
    await this.#waitFor(() => this.#pongs >= count || undefined, signal);
  }

  leave(reason: string): void {
    this.send("disconnect");
    this.close(new Error(reason));
  }

  close(reason: unknown): void {
    if (this.signal.aborted) return;
    this.#life.abort(reason);
    hangUp(this.socket);
    this.#arrived.emit();
  }

  #take(chunk: Buffer): void {
    if (this.signal.aborted) return;
    this.#unread = this.#unread.length === 0 ? chunk : Buffer.concat([this.#unread, chunk]);
    try {
      while (this.#framing && !this.signal.aborted) {
        const packet = this.#shift(this.#framing.cut(this.#unread));
        if (!packet) break;
        const message = decode(packet);
        if (message) this.#dispatch(message);
      }
    } catch (error) {
      const wantsKey = error instanceof WrongIndicator && error.indicator === ENCRYPTED;
      this.close(wantsKey ? new KeyMismatch("missing") : error);
    }
    this.#arrived.emit();
  }

  #dispatch(message: Message): void {
    if (message.name === "ping") this.send("pong");
    if (message.name === "pong") this.#pongs++;
    if (message.name === "disconnect") {
      this.send("disconnected");
      this.close(new Error("it closed the connection"));
    }
    this.messages.emit(message);
  }

  #nextFrame(signal: AbortSignal): Promise<Buffer> {
    return this.#waitFor(() => this.#shift(cutFrame(this.#unread, MAX_HANDSHAKE_FRAME)), signal);
  }

  /** What has arrived counts even if the connection has ended since: a refusal is followed by a close at once. */
  #waitFor<T>(read: () => T | undefined, signal: AbortSignal): Promise<T> {
    return until(() => read() ?? void this.signal.throwIfAborted(), signal, this.#arrived);
  }

  #shift<T>(cut: Cut<T>): T | undefined {
    if (cut) this.#unread = this.#unread.subarray(cut.length);
    return cut?.item;
  }
}

function readOrMismatch(handshake: Handshake, payload: Buffer): void {
  const words = payload.subarray(1).toString();
  if (payload[0] !== ACCEPTED && words !== WRONG_KEY) throw new Error(`the handshake was refused: ${words}`);
  try {
    handshake.read(payload.subarray(1));
  } catch {
    throw new KeyMismatch("wrong");
  }
}
