import type { Socket } from "node:net";
import { Session } from "../../port/session.ts";
import type { ServedPort } from "../protocol.ts";
import { type Bus, MAX_WAITING_PER_MASTER, type Master } from "./bus.ts";
import { cutRtuRequest, cutTcp, type Message, rtuFrame, tcpFrame } from "./frames.ts";

/** On RTU over TCP, bytes that are this far apart belong to different requests. */
const RTU_GAP_MS = 500;
/** A request that follows an unanswered one by this long means that its master has given that one up. */
const RTU_GIVE_UP_MS = 100;

/** A Modbus program's connection. It never sees the line's bytes, and stays while the adapter is unplugged. */
abstract class MasterSession extends Session {
  override readonly permanent = true;
  protected readonly bus: Bus;
  protected unread: Buffer = Buffer.alloc(0);

  constructor({ port, rules }: ServedPort, socket: Socket, bus: Bus) {
    super(port, socket, rules);
    this.bus = bus;
    this.listening = false;
  }

  get hasLeft(): boolean {
    return this.gone;
  }
}

export class TcpMaster extends MasterSession {
  protected override receive(chunk: Buffer): void {
    if (this.gone) return;
    this.unread = Buffer.concat([this.unread, chunk]);
    for (let cut = cutTcp(this.unread); cut; cut = cutTcp(this.unread)) {
      const { transaction, message, length } = cut;
      this.unread = this.unread.subarray(length);
      this.noteActivity();
      void this.bus.ask(this, message).then((pdu) => pdu && this.say(tcpFrame(transaction, { ...message, pdu })));
    }
  }
}

/** Its frames have no ids, so answers keep the order of the requests, and one that is no longer awaited is withheld. */
export class RtuMaster extends MasterSession {
  #lastAt = 0;
  #round = this.#newRound();

  protected override receive(chunk: Buffer): void {
    if (this.gone) return;
    const waited = performance.now() - this.#lastAt;
    this.#lastAt = performance.now();
    if (waited > RTU_GIVE_UP_MS) {
      this.#round.isOver = true;
      this.#round = this.#newRound();
    }
    this.unread = waited > RTU_GAP_MS ? chunk : Buffer.concat([this.unread, chunk]);
    for (let cut = cutRtuRequest(this.unread); cut !== "partial"; cut = cutRtuRequest(this.unread)) {
      // As a device on a wire would, it ignores a damaged frame and all that runs into it.
      this.unread = this.unread.subarray(cut === "garbled" ? this.unread.length : cut.length);
      if (cut !== "garbled") this.#ask(cut.message);
    }
  }

  #ask(request: Message): void {
    const round = this.#round;
    if (++round.unanswered > 2 * MAX_WAITING_PER_MASTER)
      throw new Error("it sends requests without waiting for answers");
    this.noteActivity();
    const answer = this.bus.ask(round, request);
    round.answered = round.answered.then(async () => {
      const pdu = await answer;
      round.unanswered--;
      if (pdu && !round.isOver) this.say(rtuFrame({ ...request, pdu }));
    });
  }

  /** The requests that were sent together. */
  #newRound(): Master & { isOver: boolean; unanswered: number; answered: Promise<void> } {
    const session = this;
    return {
      peer: this.peer,
      isOver: false,
      unanswered: 0,
      answered: Promise.resolve(),
      get hasLeft(): boolean {
        return this.isOver || session.hasLeft;
      },
    };
  }
}
