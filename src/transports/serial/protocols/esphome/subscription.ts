import { Duplex } from "node:stream";
import type { Problem } from "../../../../util/problem.ts";
import { peerOf, Session } from "../../port/session.ts";
import type { ServedPort } from "../protocol.ts";
import { AshAcknowledger } from "./ash.ts";
import type { ApiConnection } from "./connection.ts";

const MAX_PIECE = 8 * 1024;

/** One client's use of one port. Like a socket on an ESP, it lasts while the device comes and goes. */
export class Subscription extends Session {
  override readonly permanent = true;
  readonly connection: ApiConnection;
  /** Why the port did not take it. */
  refusal: Problem | undefined;
  #acknowledger: AshAcknowledger | undefined;

  constructor({ port, rules }: ServedPort, connection: ApiConnection, instance: number) {
    super(port, streamTo(connection, instance), rules, peerOf(connection.socket));
    this.connection = connection;
  }

  get isActive(): boolean {
    return !this.gone;
  }

  setAcknowledging(on: boolean): void {
    this.#acknowledger = on ? new AshAcknowledger((frame) => this.toDevice(frame)) : undefined;
  }

  /** It goes to the port's outbox even when that is full: to pause the socket would stop the client's other ports. */
  write(data: Buffer): void {
    if (this.#acknowledger) this.#acknowledger.fromHost(data, (piece) => this.toDevice(piece));
    else this.toDevice(data);
  }

  override deliver(data: Buffer): void {
    this.#acknowledger?.fromRadio(data);
    super.deliver(data);
  }

  override refuse(problem: Problem): void {
    this.refusal = problem;
    super.refuse(problem);
  }

  override turnAway(problem: Problem): void {
    this.refusal = problem;
    super.turnAway(problem);
  }
}

function streamTo(connection: ApiConnection, instance: number): Duplex {
  // Several ports may wait for the socket at once.
  connection.socket.setMaxListeners(0);
  return new Duplex({
    read() {},
    write(data: Buffer, _encoding, done) {
      let hasRoom = true;
      for (let at = 0; at < data.length; at += MAX_PIECE)
        hasRoom = connection.send("received", { instance, data: data.subarray(at, at + MAX_PIECE) });
      if (hasRoom) done();
      else connection.socket.once("drain", done);
    },
    final(done) {
      this.push(null);
      done();
    },
  });
}
