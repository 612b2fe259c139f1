import {
  ALWAYS_READY,
  characterMs,
  DEFAULT_LINE,
  framingOf,
  type LineSettings,
  type Signals,
} from "../../../../platform/line-settings.ts";
import type { Line, LineEvents, SerialPlatform } from "../../../../platform/serial.ts";
import { sameJson } from "../../../../util/json.ts";
import { type RemoteAddress, shownUrl } from "../../../../util/net/remote-url.ts";
import { Problem } from "../../../../util/problem.ts";
import { pause, within } from "../../../../util/wait.ts";
import { absent } from "../../port/keeper.ts";
import type { ApiConnection } from "../../protocols/esphome/connection.ts";
import {
  ACTION,
  type Body,
  CONNECTED,
  IDENTITY_SOURCE,
  type Message,
  PARITIES,
  PIN,
  SINCE,
  STATUS,
} from "../../protocols/esphome/messages.ts";
import { lost } from "../dial.ts";
import { connectTo, type EsphomeDevice, noSuchPort } from "./client.ts";

const ANSWER_MS = 5000;
/** The firmware cuts off what would keep its UART busy for over a second, on all of its ports together. */
const WINDOW_MS = 250;
const MAX_WINDOW = 8 * 1024;
/** An ESP8266 has little memory for a message. */
const MAX_WRITE = 1024;

/** A serial proxy of an ESPHome device. It has no break, and tells nothing of the device's own modem lines. */
export class EsphomeLine implements Line {
  /** The firmware drops what the network does not take. */
  readonly lossless = false;
  readonly #url: string;
  readonly #connection: ApiConnection;
  readonly #minor: number;
  readonly #instance: number;
  readonly #wiredPins: number;
  readonly #events: LineEvents;
  #settings: LineSettings | undefined;
  #pins = 0;
  /** Bytes that the device has not yet confirmed, or that cannot have left its UART. */
  #underWay = 0;
  #wireFreeAt = 0;
  #closed = false;

  static async open(
    platform: SerialPlatform,
    address: RemoteAddress,
    events: LineEvents,
    signal: AbortSignal,
  ): Promise<EsphomeLine> {
    const device = await connectTo(address, signal);
    platform.tuneSocket(device.connection.socket);
    const line = new EsphomeLine(address, device, events);
    try {
      if (line.#instance < 0) throw noSuchPort(address, device.ports);
      await line.#subscribe();
      return line;
    } catch (error) {
      await line.close();
      throw error;
    }
  }

  private constructor(address: RemoteAddress, { connection, minor, ports }: EsphomeDevice, events: LineEvents) {
    this.#url = shownUrl(address);
    this.#connection = connection;
    this.#minor = minor;
    this.#instance = ports.findIndex(({ name }) => name === address.portName);
    this.#wiredPins = ports[this.#instance]?.pins ?? 0;
    this.#events = events;
    connection.messages.on((message) => this.#handle(message), connection.signal);
    connection.signal.addEventListener("abort", () => this.#closed || events.lost(lost(this.#url)));
  }

  write(data: Buffer): number {
    const byteMs = characterMs(this.#settings ?? DEFAULT_LINE);
    const window = Math.min(MAX_WINDOW, Math.ceil(WINDOW_MS / byteMs));
    const taken = data.subarray(0, Math.max(0, window - this.#underWay));
    if (taken.length === 0) return 0;
    for (let at = 0; at < taken.length; at += MAX_WRITE)
      this.#connection.send("write", { instance: this.#instance, data: taken.subarray(at, at + MAX_WRITE) });
    const wasIdle = this.#underWay === 0;
    this.#underWay += taken.length;
    this.#wireFreeAt = Math.max(this.#wireFreeAt, performance.now()) + taken.length * byteMs;
    if (wasIdle) this.#confirmWrites().catch(() => {});
    return taken.length;
  }

  unsent(): number {
    return this.#connection.signal.aborted ? 0 : this.#underWay;
  }

  async drain(): Promise<void> {
    await pause(Math.max(0, this.#wireFreeAt - performance.now()), this.#connection.signal);
  }

  setReading(on: boolean): void {
    if (on) this.#connection.socket.resume();
    else this.#connection.socket.pause();
  }

  watchModem(on: boolean): void {
    if (on) queueMicrotask(() => this.#events.modem(ALWAYS_READY));
  }

  async configure(settings: LineSettings): Promise<void> {
    if (sameJson(settings, this.#settings)) return;
    const { baudRate, dataBits, stopBits, flowControl } = settings;
    const parity = (PARITIES as readonly string[]).indexOf(settings.parity);
    const wanted = {
      instance: this.#instance,
      baudRate,
      dataBits,
      stopBits,
      parity,
      flowControl: flowControl !== "none",
    };
    const isSayable = parity >= 0 && stopBits !== 1.5 && flowControl !== "xonxoff";
    if (!isSayable || (await this.#ask(ACTION.configure, () => this.#connection.send("configure", wanted)))) {
      const message = `${this.#url} does not take ${baudRate} ${framingOf(settings)}, flow ${flowControl}.`;
      throw new Problem("line-setting-refused", message, "ESPHome has no flow control, and no mark or space parity.");
    }
    this.#settings = settings;
  }

  /** The device would refuse a pin that its configuration has not wired. */
  async setSignals(change: Partial<Signals>): Promise<void> {
    const changed = (["rts", "dtr"] as const).filter(
      (name) => change[name] !== undefined && this.#wiredPins & PIN[name],
    );
    for (const name of changed) this.#pins = change[name] ? this.#pins | PIN[name] : this.#pins & ~PIN[name];
    if (changed.length > 0) this.#connection.send("setPins", { instance: this.#instance, pins: this.#pins });
  }

  async setBreak(): Promise<void> {
    // The API has none.
  }

  async purge(): Promise<void> {
    // Nor can it take back what it has been given.
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#connection.leave("the port is closed");
  }

  async #subscribe(): Promise<void> {
    const request = { instance: this.#instance, action: ACTION.subscribe };
    const refusal = await this.#ask(ACTION.subscribe, () => this.#connection.send("request", request));
    if (refusal) {
      const why =
        refusal.error || (refusal.status === STATUS.inUse ? "Another program has it." : "It gives no reason.");
      throw new Problem("remote-refused", `${this.#url} cannot be opened. ${why}`, "Farplug keeps trying.");
    }
    if (this.#minor >= SINCE.identities) this.#connection.send("watchIdentities");
  }

  /** Resolves with the device's refusal, if it refuses. An old one says nothing, so its answer to a ping stands in. */
  async #ask(action: number, send: () => void): Promise<Body<"acknowledge"> | undefined> {
    const connection = this.#connection;
    try {
      return await within(ANSWER_MS, connection.signal, async (patience) => {
        send();
        if (this.#minor < SINCE.acknowledgements) return void (await connection.ping(patience));
        const isOurs = (body: Body<"acknowledge">): boolean =>
          body.instance === this.#instance && body.action === action;
        const answer = await connection.next("acknowledge", patience, isOurs);
        return answer.status > STATUS.assumedOk ? answer : undefined;
      });
    } catch (error) {
      connection.close(error);
      throw lost(this.#url);
    }
  }

  /** By the clock alone, writes that the network has held up would reach the device all at once. */
  async #confirmWrites(): Promise<void> {
    const { signal } = this.#connection;
    for (let isLast = false; !isLast; ) {
      const [count, leftAt] = [this.#underWay, this.#wireFreeAt];
      await this.#connection.ping(signal);
      const early = leftAt - WINDOW_MS / 2 - performance.now();
      if (early > 0) await pause(early, signal);
      this.#underWay -= count;
      isLast = this.#underWay === 0;
      this.#events.writable();
    }
  }

  #handle({ name, body }: Message): void {
    if (name === "received" && body.instance === this.#instance) this.#events.data(body.data);
    const isOurs = name === "identity" && body.instance === this.#instance && body.source !== IDENTITY_SOURCE.none;
    if (isOurs && !(body.flags & CONNECTED)) this.#events.lost(absent());
  }
}
