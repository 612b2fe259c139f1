// The programs that reach the owner over the network. They run on the host.
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { ApiConnection } from "../../../src/transports/serial/protocols/esphome/connection.ts";
import { ACTION, API_VERSION, STATUS } from "../../../src/transports/serial/protocols/esphome/messages.ts";
import { pause } from "../../../src/util/wait.ts";
import type { Excuse } from "./plan.ts";
import type { End, Flow, Listener } from "./wire.ts";

export const ESPHOME_KEY = Buffer.alloc(32, 7);
const CONNECT_MS = 1000;
/** Without this, a client would hear of a power cut only at TCP's next retransmission, up to minutes later. */
const SILENCE_MS = 30_000;

/** Makes a new connection ready for data, and returns how to write to it. */
type Protocol = (socket: Socket, heard: Listener["heard"]) => Promise<End["write"]>;

export const raw: Protocol = async (socket, heard) => {
  socket.on("data", heard);
  return (bytes) => socket.write(bytes);
};

export const esphome: Protocol = async (socket, heard) => {
  const connection = new ApiConnection(socket);
  const { signal } = connection;
  await connection.initiate(ESPHOME_KEY, signal);
  connection.messages.on(({ name, body }) => name === "received" && heard(body.data), signal);
  const answer = connection.next("acknowledge", signal);
  connection.send("hello", { client: "chaos", ...API_VERSION });
  connection.send("request", { instance: 0, action: ACTION.subscribe });
  connection.resume();
  if ((await answer).status !== STATUS.ok) throw new Error("The port was refused.");
  return (data) => connection.send("write", { instance: 0, data });
};

/** A client that connects to `url` again whenever its connection ends. */
export function client(url: string, protocol: Protocol, listener: Listener, signal: AbortSignal): End {
  const { hostname, port } = new URL(url);
  const end = { isOpen: false, write: (_: Buffer) => {} };

  async function visit(socket: Socket) {
    const giveUp = () => (socket.connecting ? socket.destroy(new Error("No answer")) : socket.resetAndDestroy());
    let isSilent = false;
    const dialling = setTimeout(() => socket.connecting && giveUp(), CONNECT_MS);
    const silence = setTimeout(() => {
      isSilent = true;
      giveUp();
    }, SILENCE_MS);
    const closed = new Promise<boolean>((resolve) => socket.on("error", () => {}).once("close", resolve));
    try {
      await once(socket, "connect");
      end.write = await protocol(socket, (bytes) => {
        silence.refresh();
        listener.heard(bytes);
      });
      end.isOpen = true;
      socket.once("end", () => Object.assign(end, { isOpen: false }));
      listener.closed((await closed) || isSilent);
    } finally {
      end.isOpen = false;
      for (const timer of [dialling, silence]) clearTimeout(timer);
      socket.destroy();
    }
  }

  void (async () => {
    let socket: Socket | undefined;
    signal.addEventListener("abort", () => socket?.destroy(signal.reason));
    for (; !signal.aborted; await pause(250, signal)) {
      socket = connect({ host: hostname, port: Number(port), noDelay: true });
      await visit(socket).catch(() => {});
    }
  })();
  return end;
}

/** Unit 1, "write single register". Its answer is the request again. */
const WRITE = Buffer.of(1, 6);
const [HEADER_BYTES, RTU_BYTES] = [6, 8];

/** A Modbus TCP master that writes rising numbers, one at a time, and the unit that takes them. */
export class ModbusFlow implements Flow {
  readonly #master: End;
  readonly #unit: End;
  #request: Buffer | undefined;
  #numbers = { asked: 0, written: 0, confirmed: 0 };
  #unread = { master: Buffer.alloc(0), unit: Buffer.alloc(0) };
  #events: { what: string; excuse?: keyof Excuse }[] = [];

  constructor(near: (listener: Listener) => End, far: (heard: Listener["heard"]) => End) {
    this.#unit = far((bytes) => this.#serve(bytes));
    this.#master = near({
      heard: (bytes) => this.#hear(bytes),
      closed: () => {
        [this.#request, this.#unread.master] = [undefined, Buffer.alloc(0)];
        this.#events.push({ what: "it was closed", excuse: "closes" });
      },
    });
  }

  get isIdle() {
    return !this.#request;
  }

  tick() {
    if (!this.#unit.isOpen || !this.#master.isOpen || this.#request) return;
    // The number's upper half is the register, and its lower half the value and the request's id.
    const number = Buffer.alloc(4);
    number.writeUInt32BE(++this.#numbers.asked);
    this.#request = Buffer.concat([number.subarray(2), Buffer.of(0, 0, 0, 6), WRITE, number]);
    this.#master.write(this.#request);
  }

  probe() {
    const { asked } = this.#numbers;
    return () => this.#numbers.confirmed > asked;
  }

  harm(excuses: Excuse) {
    return this.#events.splice(0).flatMap(({ what, excuse }) => (excuse && excuses[excuse] ? [] : what));
  }

  toString() {
    return JSON.stringify(this.#numbers);
  }

  #serve(bytes: Buffer) {
    let unread = Buffer.concat([this.#unread.unit, bytes]);
    for (; unread.length >= RTU_BYTES; unread = unread.subarray(RTU_BYTES)) {
      const number = unread.readUInt32BE(WRITE.length);
      if (number <= this.#numbers.written || number > this.#numbers.asked)
        this.#events.push({ what: `the unit got ${unread.toString("hex")} after write ${this.#numbers.written}` });
      this.#numbers.written = number;
      this.#unit.write(unread.subarray(0, RTU_BYTES));
    }
    this.#unread.unit = unread;
  }

  #hear(bytes: Buffer) {
    const reply = Buffer.concat([this.#unread.master, bytes]);
    this.#unread.master = reply;
    if (reply.length < HEADER_BYTES || reply.length < HEADER_BYTES + reply.readUInt16BE(4)) return;
    const [request, { asked, written }, hex] = [this.#request, this.#numbers, reply.toString("hex")];
    [this.#request, this.#unread.master] = [undefined, Buffer.alloc(0)];
    const isException = new RegExp(`^${request?.toString("hex", 0, 4)}000301860[6ab]$`).test(hex);
    if (request?.equals(reply) && written === asked) this.#numbers.confirmed = asked;
    else this.#events.push({ what: `write ${asked} was answered ${hex}`, excuse: isException ? "loses" : undefined });
  }
}
