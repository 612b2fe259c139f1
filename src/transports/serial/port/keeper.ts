import { DEFAULT_LINE, type LineSettings, type Signals } from "../../../platform/line-settings.ts";
import type { Line, LineEvents, OpenMode } from "../../../platform/serial.ts";
import type { Events } from "../../../util/channel.ts";
import { sameJson } from "../../../util/json.ts";
import { Mutex } from "../../../util/mutex.ts";
import { Problem } from "../../../util/problem.ts";
import { Backoff } from "../../../util/retry.ts";

/** Where a port's line comes from: a tty that is found by its device's identity, or another server. */
export interface LineSource {
  /** How long clients wait after the line is lost. */
  patienceMs(): number;
  /** It is a server, which may come to take settings that it has refused. */
  isRemote?(): boolean;
  readonly changed: Events<unknown>;
  /** A path or a URL; undefined while unplugged. */
  address(): string | undefined;
  /** Differs once the address leads to another instance of the device. */
  instance(): string | undefined;
  open(mode: OpenMode, events: LineEvents, signal: AbortSignal): Promise<Line>;
}

export interface KeeperEvents extends Omit<LineEvents, "lost"> {
  opened(): void;
  /** The open line was lost, or (`wasOpen` false) an attempt to open it failed. */
  failed(problem: Problem, wasOpen: boolean): void;
}

/** Keeps a line open while it is wanted, in the state last asked for, through replugs. */
export class LineKeeper {
  line: Line | undefined;
  /** Why the line is wanted and not open. */
  problem: Problem | undefined;
  settings = DEFAULT_LINE;
  signals: Signals = { dtr: true, rts: true };
  breaking = false;
  readonly #source: LineSource;
  readonly #events: KeeperEvents;
  readonly #signal: AbortSignal;
  readonly #backoff = new Backoff(100, 5000);
  #mode: OpenMode | undefined;
  #instance: string | undefined;
  #openedAt = 0;
  #retry: NodeJS.Timeout | undefined;
  readonly #mutex = new Mutex();

  constructor(source: LineSource, events: KeeperEvents, signal: AbortSignal) {
    this.#source = source;
    this.#events = events;
    this.#signal = signal;
    source.changed.on(() => this.#sourceChanged(), signal);
  }

  /**
   * Opens the line or (without `mode`) closes it, and resolves after one attempt.
   * Rejects, keeping the old state, when an open line refuses the settings.
   */
  want(mode: OpenMode | undefined, settings: LineSettings, signals: Signals): Promise<void> {
    return this.#mutex.run(async () => {
      if (!sameJson(mode, this.#mode)) await this.#close();
      this.#mode = mode;
      const { line } = this;
      // A line that is lost meanwhile has refused nothing, and gets the settings when it is back.
      if (!mode?.untouched)
        await line?.configure(settings).catch((error) => line === this.line && Promise.reject(error));
      const change = differences(this.signals, signals, settings);
      [this.settings, this.signals] = [settings, signals];
      if (this.line) await this.line.setSignals(change);
      else if (!line) await this.#open();
    });
  }

  setBreak(on: boolean): Promise<void> {
    return this.use(async (line) => {
      if (on !== this.breaking) await line?.setBreak(on);
      this.breaking = on;
    });
  }

  /** Runs `action` while nothing opens or closes the line. */
  use(action: (line: Line | undefined) => Promise<void> | undefined): Promise<void> {
    return this.#mutex.run(async () => action(this.line));
  }

  async #open(): Promise<void> {
    clearTimeout(this.#retry);
    const mode = this.#mode;
    if (!mode) this.problem = undefined;
    if (!mode || this.line || this.#signal.aborted) return;
    let line: Line | undefined;
    let early: Problem | undefined;
    const lost = (problem: Problem): void => {
      if (line && line === this.line) this.#lose(problem);
      else early = problem;
    };
    try {
      const { data, writable, modem } = this.#events;
      line = await this.#source.open(mode, { data, writable, modem, lost }, this.#signal);
      this.#instance = this.#source.instance();
      if (!mode.untouched) {
        await line.configure(this.settings);
        await line.setSignals(differences({}, this.signals, this.settings));
      }
      if (this.breaking) await line.setBreak(true);
      if (early) throw early;
    } catch (error) {
      await line?.close();
      this.problem = early ?? Problem.from(error);
      // An unplugged device announces its return. A tty would refuse again, and each open pulses DTR.
      const isFinal = this.problem.code === "line-setting-refused" && !this.#source.isRemote?.();
      if (this.#source.address() !== undefined && !isFinal) this.#retryLater();
      this.#events.failed(this.problem, false);
      return;
    }
    [this.line, this.problem, this.#openedAt] = [line, undefined, performance.now()];
    this.#events.opened();
  }

  async #close(): Promise<void> {
    const line = this.line;
    this.line = undefined;
    await line?.close();
  }

  #lose(problem: Problem): void {
    const line = this.line;
    [this.line, this.problem] = [undefined, problem];
    void this.#mutex.run(async () => line?.close());
    // A server that accepts and hangs up at once must not be dialled ten times a second.
    if (performance.now() - this.#openedAt > 1000) this.#backoff.reset();
    this.#retryLater();
    this.#events.failed(problem, true);
  }

  #retryLater(): void {
    clearTimeout(this.#retry);
    this.#retry = setTimeout(() => void this.#mutex.run(() => this.#open()), this.#backoff.next()).unref();
  }

  #sourceChanged(): void {
    const instance = this.#source.instance();
    if (instance === this.#instance) return;
    this.#instance = instance;
    this.#backoff.reset();
    // A line that is not being read does not notice its own end.
    if (this.line) this.#lose(absent());
    else if (instance !== undefined) void this.#mutex.run(() => this.#open());
  }
}

export function absent(): Problem {
  return new Problem("tty-absent", "The serial port is not plugged in.", "Farplug opens it as soon as it is.");
}

/** Under hardware flow control and RS-485, RTS belongs to the driver. */
function differences(from: Partial<Signals>, to: Signals, settings: LineSettings): Partial<Signals> {
  const rtsIsFree = settings.flowControl !== "rtscts" && !settings.rs485;
  return { ...(to.dtr !== from.dtr && { dtr: to.dtr }), ...(to.rts !== from.rts && rtsIsFree && { rts: to.rts }) };
}
