// connback: a client that the port calls when its device has something to say.
import { Duplex } from "node:stream";
import type { ClientRules } from "../../../transports/serial/port/client.ts";
import type { Port } from "../../../transports/serial/port/port.ts";
import { SESSIONS } from "../../../transports/serial/protocols/protocol.ts";
import type { Log } from "../../../util/log.ts";
import { hostAndPort } from "../../../util/net/addresses.ts";
import { Problem } from "../../../util/problem.ts";
import { keepRunning } from "../../../util/retry.ts";
import { pause, scoped, until } from "../../../util/wait.ts";
import { resolve } from "../accept/addresses.ts";
import type { UdpListener } from "../accept/udp.ts";
import type { Address, Connection } from "../file/plan.ts";
import { dialFirst } from "./line.ts";

const BUSY_MS = 1000;

export type Caller = {
  connection: Connection;
  rules: ClientRules;
  port: Port;
  log: Log;
  /** A UDP port calls from its own socket. */
  udp(): UdpListener | undefined;
};

/** Holds one of the connection's places for `address`, connected or not, until `signal` aborts. */
export async function keepCallingBack(caller: Caller, address: Address, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const wasAdmitted = await scoped(signal, (scope) => callOnce(caller, address, scope));
    if (!wasAdmitted) await pause(BUSY_MS, signal);
  }
}

async function callOnce(caller: Caller, address: Address, signal: AbortSignal): Promise<boolean> {
  const { connection, rules, port, log } = caller;
  const { protocol, transport } = connection.accepter;
  const peer = hostAndPort(address.host ?? "localhost", address.port);
  const call = new Call();
  const session = new SESSIONS[protocol](port, call, { ...rules, idleSeconds: 0, whileAway: "discard" }, peer);
  port.admit(session);
  const isIn = (): boolean => port.clients().includes(session);
  if (!isIn()) return false;

  async function dial(dialling: AbortSignal): Promise<Duplex> {
    if (transport.kind !== "udp") return dialFirst([address], peer, dialling);
    const [[ip = "127.0.0.1"], listener] = [await resolve(address), caller.udp()];
    if (!listener) throw new Error("its UDP port is not open yet");
    return listener.peer(ip, address.port);
  }

  async function connect(): Promise<void> {
    // With UDP there is nothing to set up, and the far end may speak first.
    if (transport.kind !== "udp") await until(() => session.bytesFromDevice > 0, signal, port.traffic);
    const failed = (error: unknown): void => log.debug(`Calling back: ${Problem.from(error).message}`);
    await scoped(signal, (scope, done) =>
      keepRunning({ signal: scope, firstMs: 100, maxMs: connection.retrySeconds * 1000, failed }, async (dialling) => {
        call.answer(await dial(dialling));
        session.setIdleSeconds(connection.callBackTimeout ?? connection.timeout);
        done();
      }),
    );
  }

  connect().catch(() => {});
  await until(() => !isIn(), signal, port.changed).catch(() => session.disconnect("it is no longer called back"));
  return true;
}

/** A connection that is yet to be made. What is written to it waits. */
class Call extends Duplex {
  #far: Duplex | undefined;
  #waiting: (() => void) | undefined;

  answer(far: Duplex): void {
    this.#far = far;
    far.on("data", (data) => this.push(data) || far.pause());
    far.on("error", () => {}).on("close", () => this.push(null));
    if (this.destroyed) far.destroy();
    this.#waiting?.();
  }

  override _read(): void {
    this.#far?.resume();
  }

  override _write(data: Buffer, _encoding: BufferEncoding, done: () => void): void {
    const send = (): void => void this.#far?.write(data, () => done());
    if (this.#far) send();
    else this.#waiting = send;
  }

  override _final(done: () => void): void {
    this.#far?.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#far?.destroy();
    done(error);
  }
}
