import type { LineSettings, Modem } from "../../../../platform/line-settings.ts";
import { Session } from "../../port/session.ts";
import * as telnet from "./codec.ts";
import * as com from "./com-port.ts";
import { Negotiation } from "./negotiation.ts";

const BREAK_MS = 250;

/** A telnet client. It may also control the line, by RFC 2217, if `controlsLine` says so. */
export class TelnetSession extends Session {
  readonly #comPort = this.controlsLine() ? [telnet.COM_PORT] : [];
  readonly #ours = [telnet.SUPPRESS_GO_AHEAD, telnet.ECHO, telnet.BINARY];
  readonly #theirs = [telnet.SUPPRESS_GO_AHEAD, telnet.BINARY, ...this.#comPort];
  readonly #negotiation = new Negotiation([...this.#ours, ...this.#comPort], this.#theirs, (bytes) => this.say(bytes));
  readonly #decoder = new telnet.TelnetDecoder({
    data: (data) => this.toDevice(data),
    negotiation: (verb, option) => {
      this.#negotiation.receive(verb, option);
      if (verb === telnet.WILL && this.#comPort.includes(option)) this.watchModem(true);
    },
    subnegotiation: (option, payload) => {
      if (this.#comPort.includes(option) && payload.length > 0) this.#request(payload.readUInt8(), payload.subarray(1));
    },
    command: (command) => {
      const isBreak = command === telnet.BREAK || (command === telnet.DATA_MARK && this.rules.breakOnSync);
      if (isBreak) void this.#sendBreak();
    },
  });
  #modemMask = 0xff;
  #toldModem: Modem | undefined;
  #breaking = false;

  override start(): void {
    super.start();
    // Proposing ECHO only stops a terminal's local echo. It is the device that echoes, or not.
    this.#negotiation.propose(this.#ours, this.#theirs);
  }

  override modemChanged(): void {
    if (!this.watchesModem) return;
    const { modem } = this.port.state();
    const state = com.encodeModem(modem, this.#toldModem);
    const news = !this.#toldModem || (state !== com.encodeModem(this.#toldModem) && state & this.#modemMask);
    this.#toldModem = modem;
    if (news) this.#answer(com.MODEM_STATE, state & this.#modemMask);
  }

  protected controlsLine(): boolean {
    return false;
  }

  protected override encode(data: Buffer): Buffer {
    return telnet.escapeData(data);
  }

  protected override receive(chunk: Buffer): void {
    this.#decoder.push(chunk);
  }

  #request(command: number, value: Buffer): void {
    if (this.gone) return;
    // pyserial needs a first notice unasked, and never says WILL when our DO reaches it first.
    this.watchModem(true);
    const byte = value[0] ?? 0;
    if (command === com.SIGNATURE) {
      if (value.length === 0) this.#answer(command, Buffer.from(this.rules.signature ?? "Farplug"));
    } else if (command <= com.STOP_SIZE) {
      this.#setting(command, value);
    } else if (command === com.CONTROL) {
      this.#control(byte);
    } else if (command === com.SUSPEND || command === com.RESUME) {
      this.suspend(command === com.SUSPEND);
    } else if (command === com.MODEM_STATE) {
      this.#after(this.port.settled(), command, () => com.encodeModem(this.port.state().modem) & this.#modemMask);
    } else if (command === com.LINE_STATE) {
      this.#answer(command, 0);
    } else if (command === com.LINE_MASK || command === com.MODEM_MASK) {
      if (command === com.MODEM_MASK) this.#modemMask = byte;
      this.#answer(command, byte);
    } else if (command === com.PURGE) {
      const buffers = com.PURGES[byte];
      if (buffers) this.#after(this.port.purge(this, buffers), command, () => byte);
    }
  }

  /** A refused setting is answered with the one in force, which is how the RFC says no. */
  #setting(command: number, value: Buffer): void {
    const cisco = command === com.BAUD_RATE && value.length === 1;
    const change = com.decodeSetting(command, value);
    const answer = (done: Partial<LineSettings>): void =>
      this.#answer(command, com.encodeSetting(command, { ...this.port.state().line, ...done }, cisco));
    (this.isReadOnly ? this.port.settled() : this.port.configure(change)).then(
      () => answer(change),
      () => answer({}),
    );
  }

  #control(value: number): void {
    const name = (["break", "dtr", "rts"] as const).find((key) => [0, 1, 2].includes(value - com.SWITCHES[key]));
    if (name) {
      const ask = com.SWITCHES[name];
      const isOn = (): boolean => (name === "break" ? this.port.state().breaking : this.port.state().signals[name]);
      if (value === ask) this.#after(this.port.settled(), com.CONTROL, () => ask + (isOn() ? 1 : 2));
      else this.#after(this.#switch(name, value === ask + 1), com.CONTROL, () => value);
    } else if (value < com.ASK_INBOUND_FLOW || value === 17 || value === 19) {
      this.#setting(com.CONTROL, Buffer.of(value));
    } else if (value <= 18) {
      // Linux has one setting for both directions, so inbound flow control follows the outbound.
      const flow = (): number => com.encodeSetting(com.CONTROL, this.port.state().line).readUInt8();
      this.#after(this.port.settled(), com.CONTROL, () => com.ASK_INBOUND_FLOW + flow());
    }
  }

  #switch(name: keyof typeof com.SWITCHES, on: boolean): Promise<void> {
    if (this.isReadOnly) return this.port.settled();
    return name === "break" ? this.port.setBreak(on) : this.port.setSignals({ [name]: on });
  }

  async #sendBreak(): Promise<void> {
    if (this.#breaking || this.isReadOnly || this.gone) return;
    this.#breaking = true;
    await this.port.pulseBreak(BREAK_MS);
    this.#breaking = false;
  }

  #after(done: Promise<void>, command: number, value: () => Buffer | number): void {
    const answer = (): void => this.#answer(command, value());
    done.then(answer, answer);
  }

  #answer(command: number, value: Buffer | number): void {
    this.say(com.comPortMessage(com.SERVER + command, value));
  }
}

export class Rfc2217Session extends TelnetSession {
  protected override controlsLine(): boolean {
    return true;
  }
}
