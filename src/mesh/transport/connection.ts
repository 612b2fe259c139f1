import type { Socket } from "node:net";
import type { JsonObject } from "../../util/json.ts";
import { plainAddress } from "../../util/net/addresses.ts";
import { borrowReads } from "../../util/net/direct.ts";
import { Frame, type FrameHandler, FrameReader, jsonFrame, readJson, violation } from "./frames.ts";
import { RecordWriter } from "./record-writer.ts";
import { MAX_STREAMS, type Wire } from "./session.ts";
import { WINDOW_BYTES } from "./stream.ts";
import { HANDSHAKE_MS } from "./tls.ts";

/** Flow control keeps an honest node below this; one that asks and never reads is cut off. */
const MAX_QUEUED_BYTES = 2 * MAX_STREAMS * WINDOW_BYTES;
const FAREWELL_MS = 500;

/** Frames over one authenticated socket. It is used once, and closes itself unless it is `established` in time. */
export class Connection implements Wire {
  onFrame: FrameHandler = () => {};
  /** Bytes have come, if only part of a frame. */
  onLife: () => void = () => {};
  /** Resolves, with the fault if there was one, when the socket has closed. */
  readonly closed: Promise<Error | undefined>;
  /** The addresses of its two ends. */
  readonly route: string;
  readonly #socket: Socket;
  readonly #writer: RecordWriter;
  readonly #deadline: NodeJS.Timeout;

  constructor(socket: Socket) {
    this.#socket = socket;
    this.#writer = new RecordWriter(socket);
    this.route = [socket.localAddress, socket.remoteAddress].map((address = "") => plainAddress(address)).join(" ");
    this.#deadline = setTimeout(() => socket.destroy(), HANDSHAKE_MS);
    const reader = new FrameReader((type, id, body) => socket.destroyed || this.onFrame(type, id, body));
    borrowReads(socket, (chunk) => {
      try {
        this.onLife();
        reader.feed(chunk);
      } catch (error) {
        socket.destroy(error as Error);
      }
    });
    this.closed = new Promise((resolve) => {
      socket.once("close", () => {
        clearTimeout(this.#deadline);
        resolve(socket.errored ?? undefined);
      });
    });
  }

  /** Expects the first frame. `greeted` runs before the next one is read, and may throw to close the connection. */
  onHello(greeted: (hello: JsonObject) => void): void {
    this.onFrame = (type, _id, body) => {
      if (type !== Frame.Hello) throw violation("no greeting");
      this.onFrame = () => {};
      greeted(readJson(body));
    };
  }

  sendHello(hello: JsonObject): void {
    this.send(jsonFrame(Frame.Hello, 0, hello));
  }

  /** For a connection that carries one Hello each way. Resolves with the answer, or with nothing if it closes first. */
  exchange(hello: JsonObject): Promise<JsonObject | undefined> {
    return new Promise((resolve) => {
      this.onHello((answer) => {
        resolve(answer);
        this.destroy();
      });
      this.sendHello(hello);
      void this.closed.then(() => resolve(undefined));
    });
  }

  established(): void {
    clearTimeout(this.#deadline);
  }

  send(frame: Buffer, body?: Buffer): void {
    if (!this.#socket.writable) return;
    this.#writer.write(frame, body);
    if (this.#writer.queued > MAX_QUEUED_BYTES) this.#socket.destroy(violation("it does not read"));
  }

  /** Closes after what has been sent has left, or soon anyway. */
  end(): void {
    this.onFrame = () => {};
    this.onLife = () => {};
    this.#writer.end();
    setTimeout(() => this.#socket.destroy(), FAREWELL_MS).unref();
  }

  destroy(): void {
    this.#socket.destroy();
  }
}
