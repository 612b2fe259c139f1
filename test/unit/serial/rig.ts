import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished } from "vitest";
import { DEFAULT_LINE, framingOf } from "../../../src/platform/line-settings.ts";
import { IOCTL } from "../../../src/platform/linux/abi.ts";
import { ioctl } from "../../../src/platform/linux/libc.ts";
import { linuxSerial } from "../../../src/platform/linux/serial.ts";
import { openPty } from "../../../src/platform/linux/tty/pty.ts";
import { Tty } from "../../../src/platform/linux/tty/tty.ts";
import { absent } from "../../../src/transports/serial/port/keeper.ts";
import { Port } from "../../../src/transports/serial/port/port.ts";
import { PROTOCOLS } from "../../../src/transports/serial/protocols/protocol.ts";
import { TelnetDecoder } from "../../../src/transports/serial/protocols/telnet/codec.ts";
import { comPortMessage } from "../../../src/transports/serial/protocols/telnet/com-port.ts";
import { Channel } from "../../../src/util/channel.ts";
import { Log } from "../../../src/util/log.ts";
import { Problem } from "../../../src/util/problem.ts";

export const ALL_BYTES = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
export const SETTINGS = { line: DEFAULT_LINE, signals: { dtr: true, rts: true }, keepOpen: true, espReset: false };

export const eventually = (read) => expect.poll(read, { interval: 5 });

/** An adapter with every wire, which notes all that is done to it. */
export class FakeAdapter {
  done = [];
  changed = new Channel();
  plugs = 1;
  present = true;
  /** It takes no data, as under flow control. */
  stuck = false;
  reading = false;
  watched = false;
  patience = 60_000;
  modem = { cts: false, dsr: false, ri: false, dcd: false };
  events;
  onConfigure;

  patienceMs = () => this.patience;
  address = () => (this.present ? "/dev/ttyFAKE" : undefined);
  instance = () => (this.present ? String(this.plugs) : undefined);

  async open(_mode, events) {
    if (!this.present) throw absent();
    this.events = events;
    this.done.push("open");
    const note = async (text) => void this.done.push(text);
    let settings = "";
    return {
      lossless: false,
      write: (data) => (this.stuck ? 0 : this.done.push(`data ${data}`) && data.length),
      unsent: () => 0,
      drain: async () => {},
      setReading: (on) => {
        this.reading = on;
      },
      watchModem: (on) => {
        this.watched = on;
        if (on) queueMicrotask(() => events.modem(this.modem));
      },
      configure: async (line) => {
        this.onConfigure?.();
        if (line.baudRate > 3_000_000) throw new Problem("line-setting-refused", "Too fast.", "");
        const text = `${line.baudRate} ${framingOf(line)} ${line.flowControl}`;
        if (text !== settings) await note(text);
        settings = text;
      },
      setSignals: async (change) => {
        const words = Object.entries(change).map(([name, on]) => `${name}=${+on}`);
        if (words.length > 0) await note(words.join(" "));
      },
      setBreak: (on) => note(`break=${+on}`),
      purge: (buffers) => note(`purge ${buffers}`),
      close: () => note("close"),
    };
  }

  setModem(change) {
    this.modem = { ...this.modem, ...change };
    if (this.watched) this.events.modem(this.modem);
  }

  plug(present) {
    this.present = present;
    this.plugs++;
    this.changed.emit();
  }
}

export function startPort(source, settings = {}) {
  const lines = [];
  const log = Log.to((line) => lines.push(line));
  const port = new Port(linuxSerial, source, { ...SETTINGS, ...settings }, log);
  onTestFinished(() => port.close());
  return Object.assign(port, { lines });
}

/** A port on a fake adapter, once it has been opened, with that left out of the notes. */
export async function fakePort(settings = {}) {
  const adapter = new FakeAdapter();
  const port = startPort(adapter, settings);
  await port.settled();
  return { adapter, port, opening: adapter.done.splice(0) };
}

export function testPty() {
  const pty = openPty();
  onTestFinished(() => void pty.master.destroy());
  return pty;
}

export function sourceOf(open, address) {
  return { changed: new Channel(), patienceMs: () => 0, address: () => address, instance: () => address, open };
}

export async function ptyPort(settings = {}) {
  const pty = testPty();
  const port = startPort(
    sourceOf((mode, events) => Tty.open(pty.path, mode, events), pty.path),
    settings,
  );
  await port.settled();
  return { pty, port };
}

export function accept(port, socket, { protocol, ...rules }) {
  PROTOCOLS[protocol].serve({ served: new Set([{ port, rules: { name: "test", ...rules } }]) }, socket);
}

/** Returns the TCP port of an endpoint. */
export async function serve(port, endpoint) {
  const server = createServer((socket) => accept(port, socket, endpoint));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

/** Collects what a stream gives. */
export function heard(stream) {
  const chunks = [];
  const sink = { length: 0, bytes: () => Buffer.concat(chunks), text: () => sink.bytes().toString() };
  stream.on("data", (chunk) => {
    chunks.push(chunk);
    sink.length += chunk.length;
  });
  return sink;
}

export async function dial(tcpPort, host = "127.0.0.1") {
  const socket = connect({ host, port: Number(tcpPort), noDelay: true }).on("error", () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, "connect");
  return socket;
}

/** Bytes written to the socket that the other host does not have yet. */
export function unsentBy(socket) {
  const inKernel = Buffer.alloc(4);
  ioctl(socket._handle.fd, IOCTL.TIOCOUTQ, inKernel);
  return socket.writableLength + inKernel.readUInt32LE();
}

export async function rawClient(tcpPort, host = "127.0.0.1") {
  const socket = await dial(tcpPort, host);
  return Object.assign(heard(socket), { socket });
}

export async function comClient(tcpPort) {
  const socket = await dial(tcpPort);
  const [data, answers, arrived] = [[], [], new Channel()];
  const decoder = new TelnetDecoder({
    data: (bytes) => data.push(bytes),
    negotiation() {},
    subnegotiation: (_option, payload) => answers.push([...payload]),
  });
  socket.on("data", (chunk) => {
    decoder.push(chunk);
    arrived.emit();
  });
  const send = (command, ...value) => socket.write(comPortMessage(command, Buffer.from(value)));
  const ask = (command, ...value) =>
    new Promise((resolve) => {
      const from = answers.length;
      arrived.on(() => {
        const answer = answers.slice(from).find(([number]) => number === command + 100);
        if (answer) resolve(answer.slice(1));
      });
      send(command, ...value);
    });
  return { socket, answers, send, ask, bytes: () => Buffer.concat(data) };
}

export function rate(baud) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(baud);
  return [...bytes];
}
