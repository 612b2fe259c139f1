import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import {
  ALWAYS_READY,
  framingOf,
  type LineSettings,
  rateIsNear,
  type Signals,
} from "../../../platform/line-settings.ts";
import type { Buffers, Line, LineEvents, SerialPlatform } from "../../../platform/serial.ts";
import { Channel } from "../../../util/channel.ts";
import { Problem } from "../../../util/problem.ts";
import { until, within } from "../../../util/wait.ts";
import { hangUp } from "../port/session.ts";
import * as telnet from "../protocols/telnet/codec.ts";
import * as com from "../protocols/telnet/com-port.ts";
import { Negotiation } from "../protocols/telnet/negotiation.ts";
import { dial, lost } from "./dial.ts";

const ANSWER_MS = 3000;
const SETTING_COMMANDS = [com.BAUD_RATE, com.DATA_SIZE, com.PARITY, com.STOP_SIZE, com.CONTROL];

/** `keepsSettings`: the server's line stays as it is until a client asks for a change. */
type FarEnd = { name: string; protocol: "raw" | "telnet" | "rfc2217"; keepsSettings?: boolean };

/** A port at the far end of a stream. Only RFC 2217 can change its settings. */
export class RemoteLine implements Line {
  readonly lossless = true;
  readonly #url: string;
  readonly #socket: Duplex;
  readonly #isTelnet: boolean;
  readonly #events: LineEvents;
  readonly #controlled: boolean;
  readonly #life = new AbortController();
  readonly #heard = new Channel();
  readonly #answers = new Map<number, Buffer>();
  #agreed: boolean | undefined;
  #skipsSettings: boolean;
  #suspended = false;
  #modem = ALWAYS_READY;
  #settings: LineSettings | undefined;

  static async open(
    platform: SerialPlatform,
    url: string,
    events: LineEvents,
    signal: AbortSignal,
  ): Promise<RemoteLine> {
    const socket = await dial(url, signal);
    platform.tuneSocket(socket);
    return RemoteLine.over(socket, { name: url, protocol: url.startsWith("rfc2217:") ? "rfc2217" : "raw" }, events);
  }

  static async over(stream: Duplex, farEnd: FarEnd, events: LineEvents): Promise<RemoteLine> {
    const line = new RemoteLine(stream, farEnd, events);
    if (!line.#controlled) return line;
    await line.#waitFor(() => line.#agreed !== undefined);
    if (line.#agreed) return line;
    await line.close();
    const cure = "If it serves raw TCP, list it as tcp://; if it is busy, disconnect its other client.";
    throw new Problem("remote-not-rfc2217", `${farEnd.name} did not agree to RFC 2217.`, cure);
  }

  private constructor(socket: Duplex, { name: url, protocol, keepsSettings = false }: FarEnd, events: LineEvents) {
    this.#url = url;
    this.#socket = socket;
    this.#events = events;
    this.#controlled = protocol === "rfc2217";
    this.#isTelnet = protocol !== "raw";
    this.#skipsSettings = keepsSettings;
    socket.on("data", this.#isTelnet ? this.#startTelnet() : events.data);
    socket.on("drain", events.writable).on("error", () => {});
    socket.on("close", () => {
      if (this.#life.signal.aborted) return;
      this.#life.abort();
      events.lost(lost(url));
    });
  }

  write(data: Buffer): number {
    if (this.#socket.writableNeedDrain || this.#suspended || !this.#socket.writable) return 0;
    this.#socket.write(this.#isTelnet ? telnet.escapeData(data) : data);
    return data.length;
  }

  unsent(): number {
    return this.#socket.writableLength;
  }

  async drain(): Promise<void> {
    // The connection keeps data and commands in order; the rest is the server's business.
  }

  setReading(on: boolean): void {
    if (on) this.#socket.resume();
    else this.#socket.pause();
  }

  watchModem(on: boolean): void {
    if (on) queueMicrotask(() => this.#events.modem(this.#modem));
  }

  async configure(settings: LineSettings): Promise<void> {
    // The first call is the port's own, as it opens the line.
    const isSkipped = !this.#controlled || this.#skipsSettings;
    this.#skipsSettings = false;
    if (isSkipped) return;
    const before = this.#settings;
    const actual = await this.#request(settings, before);
    const sameRest = framingOf(actual) === framingOf(settings) && actual.flowControl === settings.flowControl;
    if (sameRest && rateIsNear(settings.baudRate, actual.baudRate)) {
      this.#settings = settings;
      return;
    }
    if (before) await this.#request(before, actual);
    const words = (line: LineSettings): string => `${line.baudRate} ${framingOf(line)}, flow ${line.flowControl}`;
    const message = `${this.#url} was asked for ${words(settings)}, and answered ${words(actual)}.`;
    throw new Problem("line-setting-refused", message, "Choose a setting that the server has.");
  }

  async setSignals(change: Partial<Signals>): Promise<void> {
    const names = (["dtr", "rts"] as const).filter((name) => change[name] !== undefined);
    this.#send(names.map((name) => com.comPortMessage(com.CONTROL, com.SWITCHES[name] + (change[name] ? 1 : 2))));
  }

  async setBreak(on: boolean): Promise<void> {
    this.#send([com.comPortMessage(com.CONTROL, com.SWITCHES.break + (on ? 1 : 2))]);
  }

  async purge(buffers: Buffers): Promise<void> {
    this.#send([com.comPortMessage(com.PURGE, com.PURGES.indexOf(buffers))]);
  }

  async close(): Promise<void> {
    this.#life.abort();
    if (this.#socket instanceof Socket) this.#socket.unref();
    hangUp(this.#socket.removeAllListeners("data").removeAllListeners("drain"));
  }

  #startTelnet(): (chunk: Buffer) => void {
    const options = [telnet.BINARY, telnet.SUPPRESS_GO_AHEAD, ...(this.#controlled ? [telnet.COM_PORT] : [])];
    const negotiation = new Negotiation(options, [...options, telnet.ECHO], (bytes) => this.#say(bytes));
    const decoder = new telnet.TelnetDecoder({
      data: this.#events.data,
      negotiation: (verb, option) => {
        negotiation.receive(verb, option);
        if (option === telnet.COM_PORT && verb >= telnet.DO) this.#agreed = verb === telnet.DO;
        this.#heard.emit();
      },
      subnegotiation: (option, payload) => {
        if (option === telnet.COM_PORT) this.#notice((payload[0] ?? 0) - com.SERVER, payload.subarray(1));
      },
    });
    negotiation.propose(options, [telnet.BINARY, telnet.SUPPRESS_GO_AHEAD]);
    return (chunk) => {
      try {
        decoder.push(chunk);
      } catch {
        this.#socket.destroy();
      }
    };
  }

  #notice(command: number, value: Buffer): void {
    if (command === com.MODEM_STATE) {
      this.#modem = com.decodeModem(value[0] ?? 0);
      this.#events.modem(this.#modem);
    } else if (command === com.SUSPEND || command === com.RESUME) {
      this.#suspend(command === com.SUSPEND);
    } else if (command !== com.CONTROL || (value[0] ?? 0) < com.SWITCHES.break) {
      this.#answers.set(command, value);
      this.#heard.emit();
    }
  }

  /** RFC 2217, section 5: this holds back commands as well as data. */
  #suspend(on: boolean): void {
    if (on === this.#suspended) return;
    this.#suspended = on;
    if (on) return void this.#socket.cork();
    this.#socket.uncork();
    this.#events.writable();
  }

  /** Sends what differs, and returns the outcome. A server that does not answer is taken to have obeyed. */
  async #request(settings: LineSettings, before: LineSettings | undefined): Promise<LineSettings> {
    // Until somebody chooses flow control, the server keeps its own.
    const differs = (command: number): boolean =>
      before
        ? !com.encodeSetting(command, settings).equals(com.encodeSetting(command, before))
        : command !== com.CONTROL || settings.flowControl !== "none";
    const commands = SETTING_COMMANDS.filter(differs);
    this.#answers.clear();
    this.#send(commands.map((command) => com.comPortMessage(command, com.encodeSetting(command, settings))));
    await this.#waitFor(() => commands.every((command) => this.#answers.has(command)));
    const answered = commands.map((command) => com.decodeSetting(command, this.#answers.get(command) ?? Buffer.of()));
    return Object.assign({}, settings, ...answered);
  }

  async #waitFor(done: () => boolean): Promise<void> {
    await within(ANSWER_MS, this.#life.signal, (limited) => until(done, limited, this.#heard).catch(() => {}));
  }

  #send(messages: Buffer[]): void {
    if (this.#controlled && messages.length > 0) this.#say(Buffer.concat(messages));
  }

  #say(bytes: Buffer): void {
    if (!this.#socket.writable) return;
    this.#socket.write(bytes);
    // A server that keeps asking and never reads.
    if (this.#socket.writableLength > 1024 * 1024) this.#socket.destroy();
  }
}
