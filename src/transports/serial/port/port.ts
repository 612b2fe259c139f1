import { setTimeout as sleep } from "node:timers/promises";
import {
  ALWAYS_READY,
  type LineFault,
  type LineSettings,
  type Modem,
  type Signals,
} from "../../../platform/line-settings.ts";
import type { Buffers, SerialPlatform } from "../../../platform/serial.ts";
import { Channel } from "../../../util/channel.ts";
import { sameJson } from "../../../util/json.ts";
import type { Log } from "../../../util/log.ts";
import { copyOf } from "../../../util/net/direct.ts";
import { Problem } from "../../../util/problem.ts";
import type { Client, ClientRules, Traffic } from "./client.ts";
import { LineControls, type PortSettings } from "./controls.ts";
import { FanOut } from "./fan-out.ts";
import { type KeeperEvents, LineKeeper, type LineSource } from "./keeper.ts";
import { Outbox } from "./outbox.ts";
import { PendingReply } from "./pending-reply.ts";
import { Quarrel } from "./quarrel.ts";

const COUNTER_INTERVAL_MS = 1000;
const MAX_ONLOOKERS = 32;

/** One line and its clients. It is open while it has clients or is kept open, and reopens by itself. */
export class Port {
  readonly platform: SerialPlatform;
  /** Each chunk once, after the clients have been given it. */
  readonly traffic = new Channel<Traffic>();
  /** What a protocol makes of the traffic, for a monitor. It is put into words only if one is listening. */
  readonly notes = new Channel<() => string>();
  /** Its clients, problem or counters have changed; counters at most once a second. */
  readonly changed = new Channel();
  readonly counters = { received: 0, sent: 0, dropped: 0, overflows: 0 };
  readonly quarrel = new Quarrel(() => this.changed.emit());
  readonly #source: LineSource;
  readonly #log: Log;
  readonly #life = new AbortController();
  readonly #clients = new Set<Client>();
  readonly #fanOut = new FanOut(this.#clients, () => this.#overflowChanged());
  readonly #pendingReply = new PendingReply();
  readonly #keeper: LineKeeper;
  readonly #outbox: Outbox;
  readonly #controls: LineControls;
  #settings: PortSettings;
  #settingsProblem: Problem | undefined;
  #silence: Problem | undefined;
  /** While it is set, the clients of every other group only listen. */
  #reservedFor: string | undefined;
  #modem = ALWAYS_READY;
  #unlock: (() => void) | undefined;
  #dropout: NodeJS.Timeout | undefined;
  #counting: NodeJS.Timeout | undefined;
  #quietUntil = 0;

  constructor(platform: SerialPlatform, source: LineSource, settings: PortSettings, log: Log) {
    this.platform = platform;
    this.#source = source;
    this.#settings = settings;
    this.#log = log;
    const events: KeeperEvents = {
      data: (data, fault) => this.#received(data, fault),
      writable: () => this.#outbox.resume(),
      modem: (modem) => this.#modemChanged(modem),
      opened: () => this.#opened(),
      failed: (problem, wasOpen) => this.#failed(problem, wasOpen),
    };
    this.#keeper = new LineKeeper(source, events, this.#life.signal);
    this.#outbox = new Outbox(this.#keeper, {
      pressure: () => this.#pressClients(),
      dropped: (count) => this.drop(count),
    });
    this.#controls = new LineControls(this.#keeper, this.#outbox, settings);
    this.#note(this.#controls.setOwn(settings));
  }

  /** Why the port does not work as it is set up. */
  get problem(): Problem | undefined {
    return this.#keeper.problem ?? this.#settingsProblem;
  }

  get overflow(): Problem | undefined {
    return this.#fanOut.overflowing ? overflow() : undefined;
  }

  /** The device has said nothing for longer than it should. */
  get silence(): Problem | undefined {
    return this.#silence;
  }

  setSilence(problem: Problem | undefined): void {
    if (problem?.text === this.#silence?.text) return;
    this.#silence = problem;
    this.changed.emit();
  }

  /** Aborts when the port closes. */
  get signal(): AbortSignal {
    return this.#life.signal;
  }

  get isReserved(): boolean {
    return this.#reservedFor !== undefined;
  }

  /** Until `signal` aborts, only the clients of `group` may write or set the line. The others stay, as onlookers. */
  reserve(group: string, signal: AbortSignal): void {
    if (signal.aborted) return;
    const [before] = this.#tenants();
    this.#reservedFor = group;
    if (before && this.#tenants().length === 0) this.#end(before);
    signal.addEventListener("abort", () => {
      this.#reservedFor = undefined;
      const [heir] = this.#clients;
      if (heir && groupOf(heir.rules) !== group) this.#begin(heir);
    });
  }

  isOnlooker({ rules }: Pick<Client, "rules">): boolean {
    return this.isReserved && groupOf(rules) !== this.#reservedFor;
  }

  update(settings: PortSettings): void {
    if (sameJson(settings, this.#settings)) return;
    this.#settings = settings;
    this.#note(this.#controls.setOwn(settings));
  }

  admit(client: Client): void {
    const { rules } = client;
    if (client.stream.destroyed || this.#life.signal.aborted) return void client.stream.destroy();
    try {
      this.#makeRoom(client);
      const address = this.#source.address();
      if (address && !this.#unlock) this.#unlock = rules.lock?.(address);
    } catch (error) {
      this.#log.info(`Refused ${client.peer}: ${Problem.from(error).message}`);
      client.refuse(Problem.from(error));
      return;
    }
    this.#clients.add(client);
    this.#log.info(`${client.peer} connected (${rules.name})`);
    rules.joined?.(client, this.traffic);
    client.start();
    if (rules.whileAway === "hold") this.#outbox.setDiscarding(false);
    if (this.#keeper.line || rules.whileAway) client.lineOpened();
    if (!this.isOnlooker(client) && this.#tenants().length === 1) this.#begin(client);
    this.#pressClients();
    this.regulate();
    this.changed.emit();
  }

  remove(client: Client, reason: string): void {
    if (!this.#clients.delete(client)) return;
    this.#log.info(`${client.peer} left: ${reason}`);
    if (!this.isOnlooker(client) && this.#tenants().length === 0) this.#end(client);
    this.regulate();
    this.modemWatchersChanged();
    client.rules.left?.(client, reason);
    this.changed.emit();
  }

  clients(): Client[] {
    return [...this.#clients];
  }

  /** `modem` is as last read, which is only done for clients that can be told of it. */
  state(): { open: boolean; line: LineSettings; signals: Signals; modem: Modem; breaking: boolean } {
    const { line, settings, breaking } = this.#keeper;
    return { open: Boolean(line), line: settings, signals: this.#controls.signals(), modem: this.#modem, breaking };
  }

  write(data: Buffer, client?: Client): void {
    this.#controls.beforeData();
    this.#outbox.write(data);
    this.#pendingReply.asked();
    this.#count("sent", data.length);
    if (this.traffic.isHeard) this.traffic.emit({ direction: "to-device", data, client });
  }

  /** Counts bytes that were meant for the device, and will not reach it. */
  drop(count: number): void {
    if (count > 0) this.#count("dropped", count);
  }

  /** This and the next two act in order with the data, and last until the last client has gone. */
  async configure(change: Partial<LineSettings>): Promise<void> {
    try {
      await this.#controls.configure(change);
    } catch (error) {
      this.#log.warning(Problem.from(error).text);
      throw error;
    }
  }

  setSignals(change: Partial<Signals>): Promise<void> {
    return this.#controls.setSignals(change);
  }

  setBreak(on: boolean): Promise<void> {
    return this.#outbox.step({ run: () => this.#keeper.setBreak(on) });
  }

  pulseBreak(ms: number): Promise<void> {
    const run = async (): Promise<void> => {
      await this.#keeper.setBreak(true);
      await sleep(ms);
      await this.#keeper.setBreak(false);
    };
    return this.#outbox.step({ run });
  }

  /** Resolves when everything asked for so far has been done. */
  settled(): Promise<void> {
    return this.#outbox.step({ run: async () => {} });
  }

  /** While others share the port, a client purges only what waits for itself. */
  purge(client: Client, buffers: Buffers): Promise<void> {
    if (buffers !== "transmit") client.backlog.clear();
    this.regulate();
    if (this.#tenants().length > 1 || this.isOnlooker(client)) return this.settled();
    if (buffers !== "receive") this.#outbox.purge();
    return this.#outbox.step({ run: () => this.#keeper.use((line) => line?.purge(buffers)), patienceMs: () => 0 });
  }

  /** Looks again at who has room for data. */
  regulate(): void {
    if (this.#keeper.line) this.#fanOut.regulate(this.#keeper.line);
  }

  modemWatchersChanged(): void {
    this.#keeper.line?.watchModem([...this.#clients].some((client) => client.watchesModem));
  }

  async close(): Promise<void> {
    this.#life.abort();
    this.quarrel.end();
    this.changed.emit();
    for (const client of this.#clients) client.disconnect("the port is no longer served");
    // At a slow baud rate, what is queued could take minutes.
    const deadline = setTimeout(() => this.#outbox.abandon(), 1000);
    this.#outbox.setDiscarding(true);
    await this.#controls.setOwn({ ...this.#settings, keepOpen: false });
    for (const timer of [deadline, this.#dropout, this.#counting]) clearTimeout(timer);
  }

  #tenants(): Client[] {
    return this.clients().filter((client) => !this.isOnlooker(client));
  }

  #makeRoom(newcomer: Client): void {
    const { rules } = newcomer;
    for (const client of this.#clients) client.leaveIfFinished();
    const tenants = this.#tenants();
    const [oldest] = tenants;
    if (this.isOnlooker(newcomer)) {
      if (this.#clients.size - tenants.length >= MAX_ONLOOKERS) throw busy(`${MAX_ONLOOKERS} listeners`);
      return;
    }
    if (!oldest) return;
    if (groupOf(oldest.rules) !== groupOf(rules)) throw busy(oldest.peer);
    if (tenants.length < (rules.maxClients ?? 1)) return;
    if (!rules.takeover) throw busy(oldest.peer);
    if (tenants.length === 1) this.#outbox.purge();
    if (tenants.length === 1 && !rules.resumes) this.#partFrom(oldest, newcomer);
    oldest.disconnect(`${newcomer.peer} took over`);
  }

  /** The newcomer's data waits, and it hears nothing, until the device has finished answering the one before. */
  #partFrom(oldest: Client, newcomer: Client): void {
    this.quarrel.note(oldest.peer, newcomer.peer);
    const wait = this.#pendingReply.beginWait();
    if (wait) void this.#outbox.step({ run: wait, patienceMs: () => 0 });
  }

  #begin(client: Client): void {
    this.#controls.begin(client.rules).catch((error) => client.turnAway(Problem.from(error)));
    const opening = client.rules.opening?.(client);
    if (opening?.length) this.write(opening);
  }

  #end(client: Client): void {
    const closing = client.rules.closing?.(client);
    if (closing?.length) this.write(closing);
    const ending = this.#controls.end(() => (this.#clients.size > 0 ? 1000 : 10_000));
    this.#note(ending.finally(() => this.#release()));
  }

  #release(): void {
    if (this.#clients.size > 0) return;
    this.#unlock?.();
    this.#unlock = undefined;
  }

  #note(applying: Promise<void>): void {
    void applying
      .then(() => undefined, Problem.from)
      .then((problem) => {
        this.#settingsProblem = problem;
        this.changed.emit();
      });
  }

  #received(data: Buffer, fault?: LineFault): void {
    this.#pendingReply.heard();
    if (!this.#pendingReply.isBeingWaitedOut && this.#fanOut.deliver(data, fault)) this.regulate();
    this.#count("received", data.length);
    if (this.traffic.isHeard) this.traffic.emit({ direction: "from-device", data: copyOf(data) });
  }

  #modemChanged(modem: Modem): void {
    this.#modem = modem;
    for (const client of this.#clients) client.modemChanged();
  }

  #opened(): void {
    this.#log.debug(`Opened ${this.#source.address()}`);
    clearTimeout(this.#dropout);
    this.#dropout = undefined;
    for (const client of this.#clients) client.lineOpened();
    this.regulate();
    this.modemWatchersChanged();
    this.#outbox.setDiscarding(this.#life.signal.aborted);
    this.changed.emit();
  }

  /** Sticks drop off the bus for a few seconds when they are reset, so clients wait a while, and so does their data. */
  #failed(problem: Problem, wasOpen: boolean): void {
    const giveUp = (): void => {
      this.#dropout = undefined;
      this.#outbox.setDiscarding(
        this.#life.signal.aborted || !this.clients().some(({ rules }) => rules.whileAway === "hold"),
      );
      for (const client of this.#clients)
        if (!client.permanent && !client.rules.whileAway) client.turnAway(this.problem ?? problem);
    };
    if (wasOpen) {
      this.#log.info(problem.text);
      this.#dropout = setTimeout(giveUp, this.#source.patienceMs()).unref();
    } else if (!this.#dropout) {
      giveUp();
    }
    this.changed.emit();
  }

  #pressClients(): void {
    for (const client of this.#clients) {
      if (this.#outbox.full && !this.isOnlooker(client)) client.stream.pause();
      else client.stream.resume();
    }
  }

  #overflowChanged(): void {
    this.#count("overflows", +this.#fanOut.overflowing);
    if (!this.#fanOut.overflowing || performance.now() < this.#quietUntil) return;
    this.#quietUntil = performance.now() + 60_000;
    this.#log.warning(overflow().text);
    this.changed.emit();
  }

  #count(counter: keyof Port["counters"], amount: number): void {
    this.counters[counter] += amount;
    this.#counting ??= setTimeout(() => {
      this.#counting = undefined;
      this.changed.emit();
    }, COUNTER_INTERVAL_MS).unref();
  }
}

function groupOf({ group, name }: ClientRules): string {
  return group ?? name;
}

function overflow(): Problem {
  const message = "1 MiB from the device waits unread, so what it sends beyond that may be lost.";
  return new Problem(
    "serial-overflow",
    message,
    "Check the network and the program that reads it, or use flow control.",
  );
}

function busy(holder: string): Problem {
  return new Problem("port-busy", `The port is in use by ${holder}.`, "Wait for it, or change second_client.");
}
