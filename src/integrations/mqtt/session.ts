import type { Duplex } from "node:stream";
import { MqttClient } from "mqtt";
import type { BrokerLogin } from "../../mesh/link.ts";
import { Channel } from "../../util/channel.ts";
import type { Log } from "../../util/log.ts";
import { aborted, pause } from "../../util/wait.ts";
import type { BrokerLimits } from "./limits.ts";
import { limitIncoming } from "./packet-limit.ts";
import { matchTopic } from "./topics.ts";

/** What the broker has not acknowledged yet, with an allowance for what the library keeps of each message. */
const MAX_UNACKNOWLEDGED_BYTES = 32 * 1024 * 1024;
const BOOKKEEPING_BYTES = 1024;
const MAX_HEADER_BYTES = 9;
const COPY_MS = 1000;
const KEEPALIVE_SECONDS = 20;
const CONNECT_MS = 8000;
const FAREWELL_MS = 2000;

export type Message = {
  topic: string;
  /** The levels that the filter's `+` wildcards matched. */
  wild: string[];
  payload: Buffer;
  /** It was waiting on the broker, rather than sent just now. */
  retained: boolean;
};

export type SessionSettings = {
  login: BrokerLogin;
  clientId: string;
  will: { topic: string; payload: string };
  limits: BrokerLimits;
  log: Log;
};

type Subscription = { filter: string; handle(message: Message): void };

/** One connection to a broker, used once. Nothing here rejects after `open`: a failure aborts `signal`. */
export class Session {
  /** It stays within them. */
  readonly limits: BrokerLimits;
  readonly #client: MqttClient;
  readonly #log: Log;
  readonly #ended = new AbortController();
  readonly #subscriptions = new Set<Subscription>();
  /** The library leaves some calls unanswered when the connection drops. */
  readonly #waiting = new Set<(done: boolean) => void>();
  #unacknowledged = 0;
  #last: { topic: string; payload: Buffer; at: number; copies: number } | undefined;
  /** Aborts when the connection is gone, with the error as its reason. */
  readonly signal = this.#ended.signal;
  /** The connection is about to be closed on purpose; last messages may still be published. */
  readonly closing = new Channel();

  private constructor(socket: Duplex, { login, clientId, will, limits, log }: SessionSettings) {
    this.limits = limits;
    this.#log = log;
    this.#client = new MqttClient(() => limitIncoming(socket, log), {
      clientId,
      username: login.username,
      password: login.password,
      will: { topic: will.topic, payload: Buffer.from(will.payload), ...this.#termsFor(true) },
      keepalive: KEEPALIVE_SECONDS,
      connectTimeout: CONNECT_MS,
      reconnectPeriod: 0,
      resubscribe: false,
      // The cache is 65,536 small buffers, some megabytes that a Pi can use better.
      writeCache: false,
    });
    socket.on("error", (error) => this.#ended.abort(error));
    this.#client.on("error", (error) => this.#ended.abort(error));
    this.#client.on("close", () => this.#ended.abort(new Error("the connection was closed")));
    this.#client.on("message", (topic, payload, { retain }) => this.#deliver(topic, payload, retain));
    this.signal.addEventListener("abort", () => {
      this.#client.end(true);
      socket.destroy();
      for (const resolve of this.#waiting) resolve(false);
    });
  }

  /** Logs in over `socket`. Rejects with the socket's or the broker's error. */
  static async open(socket: Duplex, settings: SessionSettings, signal: AbortSignal): Promise<Session> {
    const session = new Session(socket, settings);
    const connected = new Promise((resolve) => session.#client.once("connect", resolve));
    await Promise.race([connected, aborted(signal), aborted(session.signal)]);
    if (signal.aborted) session.#ended.abort(signal.reason);
    session.signal.throwIfAborted();
    return session;
  }

  /** A broker hangs up on a packet that is past its limit. */
  fits(topic: string, payload: string): boolean {
    const { maxPacketBytes } = this.limits;
    return (
      !maxPacketBytes || Buffer.byteLength(topic) + Buffer.byteLength(payload) + MAX_HEADER_BYTES <= maxPacketBytes
    );
  }

  /** Resolves with whether the broker took the message. */
  async publish(topic: string, payload: string, retain = false): Promise<boolean> {
    if (!this.fits(topic, payload)) return false;
    const weight = payload.length + BOOKKEEPING_BYTES;
    this.#unacknowledged += weight;
    if (this.#unacknowledged > MAX_UNACKNOWLEDGED_BYTES)
      this.#ended.abort(new Error("32 MiB wait for it to take them"));
    const taken = await this.#attempt(() => this.#client.publishAsync(topic, payload, this.#termsFor(retain)));
    this.#unacknowledged -= weight;
    return taken;
  }

  /** Resolves with whether the broker granted it. */
  async subscribe(filter: string, handle: (message: Message) => void): Promise<boolean> {
    this.#subscriptions.add({ filter, handle });
    // A clean session has nothing to redeliver, so a higher QoS would only add packets.
    const granted = await this.#attempt(() => this.#client.subscribeAsync(filter, { qos: 0 }));
    if (!granted && !this.signal.aborted) {
      this.#log.warning(`The broker refused the subscription to ${filter}. Allow it in the broker's access list.`);
    }
    return granted;
  }

  /** Undoes `subscribe`. Messages that the broker has already sent still reach `handle`. */
  async unsubscribe(filter: string, handle: (message: Message) => void): Promise<void> {
    const same = [...this.#subscriptions].filter((subscription) => subscription.filter === filter);
    const mine = same.find((subscription) => subscription.handle === handle);
    if (!mine) return;
    if (same.length === 1) await this.#attempt(() => this.#client.unsubscribeAsync(filter));
    this.#subscriptions.delete(mine);
  }

  /** Says goodbye, but does not wait long for a broker that hangs. */
  async close(): Promise<void> {
    if (this.signal.aborted) return;
    this.closing.emit();
    this.#client.end(false);
    await pause(FAREWELL_MS, this.signal);
    this.#ended.abort();
  }

  #termsFor(retain: boolean): { qos: 0 | 1; retain: boolean } {
    return { qos: this.limits.noQos1 ? 0 : 1, retain: retain && !this.limits.noRetain };
  }

  #attempt(act: () => Promise<unknown>): Promise<boolean> {
    if (this.signal.aborted) return Promise.resolve(false);
    return new Promise((resolve) => {
      this.#waiting.add(resolve);
      const settle = (done: boolean) => () => {
        this.#waiting.delete(resolve);
        resolve(done);
      };
      act().then(settle(true), settle(false));
    });
  }

  /** MQTT 3.1.1, 3.3.5: a broker may send a message once for each filter that fits. A button must not act twice. */
  #isCopy(topic: string, payload: Buffer): boolean {
    const [last, at] = [this.#last, performance.now()];
    if (last?.topic === topic && last.payload.equals(payload) && at - last.at < COPY_MS && last.copies-- > 0)
      return true;
    const fitting = [...this.#subscriptions].map(({ filter }) => filter).filter((filter) => matchTopic(filter, topic));
    const copies = new Set(fitting).size - 1;
    this.#last = copies > 0 ? { topic, payload, at, copies } : undefined;
    return false;
  }

  #deliver(topic: string, payload: Buffer, retained: boolean): void {
    if (!retained && this.#isCopy(topic, payload)) return;
    for (const { filter, handle } of [...this.#subscriptions]) {
      const wild = matchTopic(filter, topic);
      try {
        if (wild) handle({ topic, wild, payload, retained });
      } catch (error) {
        this.#log.warning(`Could not handle a message on ${topic}: ${error}`);
      }
    }
  }
}
