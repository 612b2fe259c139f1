import { Channel } from "../../util/channel.ts";
import type { Json } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import type { LinkQuality, LinkState, NodeId } from "../link.ts";
import type { Rank } from "../membership/twins.ts";
import { isRefusal, restarted, silent, unreachable } from "../problems.ts";
import type { Connection } from "./connection.ts";
import { Courier, STALL_MS } from "./courier.ts";
import { Frame, violation } from "./frames.ts";
import { Lane } from "./lane.ts";
import { Pacer } from "./pacer.ts";
import { type Entry, type Incoming, type Opening, Session } from "./session.ts";
import { Spares } from "./spares.ts";
import type { Stream } from "./stream.ts";

const PING_MS = { hurried: 250, busy: 500, idle: 10_000 };
/** How overdue an answer is when we dial a second connection, when we say "down", and when we hang up. */
const DOUBT_MS = 700;
const DOWN_MS = 2500;
const DEAD_MS = 20_000;
/** The shortest silence that ends a stream while its connection stands. */
const LEAST_GRACE_MS = 2000;
/** How long an opening waits for a silent node, and for one that is known to be out of reach. */
const ANSWER_MS = 10_000;
const HOPELESS_MS = 1500;
/** A refusal outranks other failures until it is overdue for repeating: only the other node's dials may get through. */
const REFUSAL_MS = 70_000;
/** What timers are allowed to be late by. */
const SLACK_MS = 50;
/** How long a main lane that was replaced stays open, so that the other side hears of the new one first. */
const HANDOVER_MS = 2000;
/** How long the box that has the link gets to answer, when another calls with its id. */
const CHALLENGE_MS = 1000;
const RECENT_MS = 600_000;
const MAX_RECENT_STALLS = 100;

/** What the other node said of itself. `lanes`: it takes spare lanes and parcels. */
export type Greeting = { boot: string; lanes: boolean; rank: Rank };

// One count for the process, as with stream ids.
let turns = 0;

/** Our standing with one other node: which lane carries the session, and whether the node is alive. */
export class Neighbour {
  readonly id: NodeId;
  /** It came up, went down, or is down for another reason. */
  readonly changed = new Channel();
  /** Whether or how hard to dial may have changed. */
  readonly stirred = new Channel();
  readonly spares = new Spares();
  readonly #label: () => string;
  readonly #leads: boolean;
  readonly #session: Session;
  readonly #born = new WeakMap<Stream, number>();
  readonly #courier: Courier;
  #main: Lane | undefined;
  #greeting: Greeting | undefined;
  #wantsSpares = false;
  #stalls = 0;
  #stalledAt: number[] = [];
  #turn = 0;
  #up = false;
  #doubted = false;
  #problem: Problem | undefined;
  #refusedAt = 0;
  #keepers = 0;
  #heardAt = 0;
  #pingMs = PING_MS.idle;
  #pingedAt = 0;
  #roundTripMs: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Number.POSITIVE_INFINITY;

  constructor(self: NodeId, id: NodeId, label: () => string, incoming: Incoming) {
    this.id = id;
    this.#label = label;
    this.#leads = self < id;
    this.#session = new Session(this.#leads, (opening, stream, answer) => {
      if (opening.kind === "stream" || this.#pingMs === PING_MS.idle) this.#lookSoon();
      incoming(opening, stream, answer);
    });
    const all = (): Lane[] => (this.#main ? [this.#main, ...this.spares.list()] : this.spares.list());
    this.#courier = new Courier({ main: () => this.#main, all }, () => this.#countStall());
  }

  get state(): LinkState {
    return this.#up ? { state: "up", roundTripMs: this.#roundTripMs } : { state: "down", problem: this.#problem };
  }

  get quality(): LinkQuality {
    const recentStalls = this.#stalledAt.filter((at) => performance.now() - at < RECENT_MS).length;
    return {
      typicalMs: this.#up ? this.#main?.typicalMs : undefined,
      stalls: this.#stalls,
      recentStalls,
      spares: this.spares.list().length,
    };
  }

  /** Devices are attached between the two nodes. */
  get wantsSpares(): boolean {
    return this.#wantsSpares;
  }

  get needsConnection(): boolean {
    return !this.#main || this.#doubted;
  }

  /** There is a connection, though it may be new or doubtful. */
  get hasConnection(): boolean {
    return !!this.#main;
  }

  /** How many things here are waiting for this node or using it. */
  get uses(): number {
    return this.#keepers + this.#session.size;
  }

  get wanted(): boolean {
    return this.uses > 0;
  }

  /** What the process at the other end said of itself, while the link is up. */
  get greeting(): Greeting | undefined {
    return this.#up ? this.#greeting : undefined;
  }

  /** The address at which the other node reaches this one. */
  get localAddress(): string | undefined {
    return this.#main?.route.split(" ")[0];
  }

  /** Whether the process at the other end is still there. After a power cut, its connection only looks so. */
  answers(): Promise<boolean> {
    return new Promise((resolve) => {
      setTimeout(resolve, CHALLENGE_MS, false).unref();
      this.#main?.ping(() => resolve(true));
      void this.#main?.connection.closed.then(() => resolve(false));
    });
  }

  keep(signal: AbortSignal): void {
    if (signal.aborted) return;
    this.#rouse();
    this.#keepers++;
    signal.addEventListener("abort", () => this.#keepers--, { once: true });
  }

  open(opening: Opening, signal?: AbortSignal): Promise<{ stream: Stream; result: Json }> {
    this.#rouse();
    // With no connection there are no pings, and so no timer that would end the wait.
    if (opening.kind === "stream" || !this.#main) this.#lookSoon();
    return this.#session.open(opening, signal);
  }

  /** Says why there is no link. */
  explain(problem: Problem): void {
    if (this.#up) return;
    const now = performance.now();
    if (isRefusal(problem)) this.#refusedAt = now;
    else if (isRefusal(this.#problem) && now - this.#refusedAt < REFUSAL_MS) return;
    if (this.#problem?.text === problem.text) return;
    this.#problem = problem;
    this.changed.emit();
  }

  /** Drops the reason why there is no link, unless it needs a person. */
  forgive(): void {
    if (!this.#problem || isRefusal(this.#problem)) return;
    this.#problem = undefined;
    this.changed.emit();
  }

  /** Closes the connection, unless it has found a use. */
  rest(): void {
    if (this.wanted) return;
    void this.close(unreachable(this.#label()));
    this.stirred.emit();
  }

  /** Takes a greeted connection. The node with the lower id picks among them, so that crossed dials agree. */
  consider(connection: Connection, greeting: Greeting): void {
    const healthy = this.#main && performance.now() - this.#heardAt < PING_MS.busy + DOUBT_MS / 2;
    if (!this.#leads) this.#follow(new Lane(connection), greeting);
    else if (healthy && greeting.boot === this.#greeting?.boot) connection.end();
    else this.#adopt(new Lane(connection), greeting, ++turns);
  }

  /** Takes a greeted connection that is to stand by, unless the other node has restarted since. */
  addSpare(connection: Connection, { boot }: Greeting): Lane | undefined {
    const greeting = this.#greeting;
    if (boot !== greeting?.boot) return void connection.end();
    const lane = new Lane(connection);
    connection.established();
    this.spares.add(lane);
    this.#follow(lane, greeting);
    lane.answered.on(() => this.#prefer(lane, greeting));
    this.#lookSoon();
    return lane;
  }

  /** Drops every connection. Streams wait for the next one. */
  hangUp(): void {
    this.spares.dropAll();
    this.#loseMain();
  }

  /** Ends every stream, and says so to the other node if it is there. */
  async close(problem: Problem): Promise<void> {
    for (const { stream } of this.#session.entries()) stream.destroy(problem);
    const connection = this.#main?.connection;
    this.#main = undefined;
    this.spares.dropAll();
    this.#session.detach();
    this.#setUp(false);
    connection?.end();
    await connection?.closed;
  }

  /** Takes parcels from a lane that is not the main one, until the leader makes it that. */
  #follow(lane: Lane, greeting: Greeting): void {
    lane.onFrame = (type, id, body) => {
      if (type === Frame.Parcel) return this.#takeParcel(lane, id, body);
      if (type !== Frame.Resume || this.#leads) throw violation("a frame out of turn");
      if (greeting.boot === this.#greeting?.boot && id < this.#turn) return lane.connection.destroy();
      this.#adopt(lane, greeting, id);
      lane.onFrame(type, id, body);
    };
  }

  /** A spare has answered. It takes over from a main lane that does not, or whose route is far slower, as Wi-Fi's is. */
  #prefer(spare: Lane, greeting: Greeting): void {
    const main = this.#main;
    if (!this.#leads || spare === main || !this.spares.list().includes(spare)) return;
    const quicker = main?.measured && spare.route !== main.route && spare.bestMs * 2 + 0.5 < main.bestMs;
    if (this.needsConnection || quicker) this.#adopt(spare, greeting, ++turns);
  }

  #takeParcel(lane: Lane, id: number, body: Buffer): void {
    // One for a stream that is not here crossed our Close.
    const stream = this.#session.stream(id);
    if (stream) this.#courier.receive(lane, stream, body);
  }

  #loseMain(problem?: Problem): void {
    this.#main?.connection.destroy();
    this.#main = undefined;
    this.#session.detach();
    this.#setUp(false, problem);
    for (const spare of this.spares.list()) spare.suspect();
    this.stirred.emit();
    this.#lookSoon();
  }

  #adopt(lane: Lane, greeting: Greeting, turn: number): void {
    this.spares.remove(lane);
    if (this.#greeting && greeting.boot !== this.#greeting.boot) {
      this.hangUp();
      this.#session.reset(restarted(this.#label()));
    }
    this.#main?.retire(this.#leads && !this.#doubted ? HANDOVER_MS : 0);
    const { connection } = lane;
    this.#main = lane;
    this.#greeting = greeting;
    this.#turn = turn;
    this.#doubted = false;
    this.#heardAt = performance.now();
    this.#pingedAt = Number.NEGATIVE_INFINITY;
    connection.established();
    connection.onLife = () => {
      this.#heardAt = performance.now();
      this.#doubted = false;
    };
    lane.onFrame = (type, id, body) => {
      if (type === Frame.Parcel) this.#takeParcel(lane, id, body);
      else this.#session.receive(type, id, body);
      if (!this.#up && this.#session.live) this.#setUp(true);
    };
    lane.answered.on((roundTripMs) => {
      this.#roundTripMs = roundTripMs;
      if (!this.#up && this.#session.live) this.#setUp(true);
    });
    void connection.closed.then((error) => {
      if (this.#main === lane) this.#loseMain(error instanceof Problem ? error : undefined);
    });
    this.#session.express = greeting.lanes ? this.#courier : undefined;
    this.#session.attach(connection, turn, new Pacer(lane, () => this.#session.wake()));
    this.#lookSoon();
  }

  #countStall(): void {
    const now = performance.now();
    // Several streams that wait for one packet have one stall.
    if (now - (this.#stalledAt.at(-1) ?? -STALL_MS) < STALL_MS) return;
    this.#stalls++;
    this.#stalledAt = [...this.#stalledAt, now].slice(-MAX_RECENT_STALLS);
  }

  #setUp(up: boolean, problem?: Problem): void {
    if (this.#up === up) return;
    this.#up = up;
    this.#problem = problem;
    for (const { stream } of this.#session.entries()) stream.setStalled(!up);
    this.changed.emit();
  }

  #rouse(): void {
    if (this.wanted) return;
    this.#lookSoon();
    queueMicrotask(() => this.stirred.emit());
  }

  #lookSoon(): void {
    this.#lookAt(Math.min(this.#dueAt, performance.now()));
  }

  #lookAt(dueAt: number): void {
    clearTimeout(this.#timer);
    this.#dueAt = dueAt;
    if (Number.isFinite(dueAt)) this.#timer = setTimeout(() => this.#look(), Math.max(1, dueAt - performance.now()));
    // A connection or the dialler keeps the process alive for as long as it should be.
    this.#timer?.unref();
  }

  #look(): void {
    const now = performance.now();
    // While this process was not running it neither asked nor listened, so that time is not the other's silence.
    const late = now - this.#dueAt;
    if (late > SLACK_MS) this.#heardAt = Math.min(now, this.#heardAt + late);
    this.#dueAt = Number.POSITIVE_INFINITY;
    const entries = this.#session.entries();
    this.spares.tend(now);
    const wantsSpares = !!this.#greeting?.lanes && entries.some(({ control, asking }) => !control && !asking);
    if (wantsSpares !== this.#wantsSpares) {
      this.#wantsSpares = wantsSpares;
      this.stirred.emit();
    }
    const deadlines = entries.map((entry) => this.#expire(entry, now));
    this.#lookAt(Math.min(this.#beat(entries, now), this.#dueAt, ...deadlines));
  }

  /** Pings and judges the connection. Returns when to look again. */
  #beat(entries: Entry[], now: number): number {
    if (!this.#main) return entries.length > 0 ? now + PING_MS.busy : Number.POSITIVE_INFINITY;
    const hurried = entries.some(({ graceMs }) => graceMs <= 2 * LEAST_GRACE_MS);
    const pingMs = hurried ? PING_MS.hurried : this.wanted || this.#doubted ? PING_MS.busy : PING_MS.idle;
    // A node that was seldom asked cannot be blamed for having said little.
    if (this.#pingMs === PING_MS.idle && pingMs !== PING_MS.idle && !this.#doubted) this.#heardAt = now;
    this.#pingMs = pingMs;
    if (now - this.#pingedAt >= pingMs - SLACK_MS) {
      this.#pingedAt = now;
      // With spares, a radio does not wait for the main lane, and the courier counts what it does wait for.
      const alone = entries.length > 0 && this.spares.list().length === 0;
      this.#main.ping((roundTripMs) => alone && roundTripMs > STALL_MS && this.#countStall());
      for (const { stream } of entries) stream.settle();
    }
    return Math.min(this.#pingedAt + pingMs, this.#judge(now));
  }

  /** Acts on silence. Returns when more of it would matter. */
  #judge(now: number): number {
    const expectedAt = this.#heardAt + Math.max(this.#pingMs, PING_MS.busy);
    if (now < expectedAt + DOUBT_MS) return expectedAt + DOUBT_MS;
    if (!this.#doubted) {
      this.#doubted = true;
      for (const spare of this.spares.list()) spare.suspect();
      // From here on an idle link is judged like a busy one, by the ping that went unanswered.
      if (this.#pingMs === PING_MS.idle) this.#heardAt = expectedAt - PING_MS.busy;
      this.stirred.emit();
      return now;
    }
    if (now < expectedAt + DOWN_MS) return expectedAt + DOWN_MS;
    if (now < expectedAt + DEAD_MS) this.#setUp(false);
    else this.hangUp();
    return Number.POSITIVE_INFINITY;
  }

  /** Ends a stream whose time is up. Returns when that will be. */
  #expire({ stream, graceMs, asking }: Entry, now: number): number {
    if (!this.#born.has(stream)) this.#born.set(stream, now);
    const since = asking ? Math.max(this.#heardAt, this.#born.get(stream) ?? now) : this.#heardAt;
    const patience = asking && !asking.sent && this.#problem ? HOPELESS_MS : ANSWER_MS;
    const allowed = asking ? patience : Math.max(graceMs, this.#up ? LEAST_GRACE_MS : 0);
    const deadline = since + allowed - SLACK_MS;
    if (now < deadline) return deadline;
    stream.destroy(asking ? (this.#problem ?? unreachable(this.#label())) : silent(this.#label(), allowed));
    return Number.POSITIVE_INFINITY;
  }
}
