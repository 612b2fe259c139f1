// Runs a ser2net file on ptys and loopback, under `farplug ser2net` or under the real ser2net.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { onTestFinished, vi } from "vitest";
import { openPty } from "../../../src/platform/linux/tty/pty.ts";
import { FARPLUG, scratchFolder } from "../../support/node.ts";

export type Program = "ser2net" | "farplug";

export async function eventually<T>(read: () => T | Promise<T>, what: () => string = () => String(read)) {
  return vi.waitUntil(read, { timeout: 30_000, interval: 10 }).catch((error) => {
    throw new Error(`${error.message} Waiting for: ${what()}`);
  });
}

/** One end of a byte stream, as Latin-1 text. */
export function wire(stream: Duplex) {
  let heard = "";
  let closed = false;
  stream.on("data", (chunk) => {
    heard += chunk.toString("latin1");
  });
  stream.on("error", () => {}).on("close", () => (closed = true));
  onTestFinished(() => void stream.destroy());
  const take = (length: number) => {
    const taken = heard.slice(0, length);
    heard = heard.slice(length);
    return taken;
  };
  return {
    send: (text: string) => void stream.write(Buffer.from(text, "latin1")),
    /** All that has come, up to and including `text`. */
    async through(text: string) {
      await eventually(
        () => heard.includes(text),
        () => `${JSON.stringify(text)} in ${JSON.stringify(heard)}${closed ? ", which has closed" : ""}`,
      );
      return take(heard.indexOf(text) + text.length);
    },
    /** All that comes until the other end closes. */
    async rest() {
      await eventually(
        () => closed,
        () => `the end after ${JSON.stringify(heard)}`,
      );
      return take(heard.length);
    },
    close: () => void stream.end(),
  };
}

export function device() {
  const { path, master, settings } = openPty();
  return { path, settings, ...wire(master) };
}

export async function dial(port: number, options = {}) {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true, ...options });
  await once(socket, "connect");
  return wire(socket);
}

export async function dialAdmin(port: number) {
  const line = await dial(port);
  await line.through("-> ");
  async function ask(command: string) {
    line.send(`${command}\r`);
    return (await line.through("\n-> ")).slice(command.length + 2, -3);
  }
  /** ser2net turns new clients away for a moment after the last has left. Its showport is unsafe meanwhile. */
  const idle = (name: string) =>
    eventually(async () => (await ask(`setportcontrol ${name} none`)).includes("not currently connected"));
  return { ...line, ask, idle };
}

/** The TCP ports that a process listens on, and the UDP ports it has bound, found without connecting. */
export function portsOf(pid: number) {
  const links = readdirSync(`/proc/${pid}/fd`).map((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      return "";
    }
  });
  const rows = readdirSync(`/proc/${pid}/net`)
    .filter((table) => /^(tcp|udp)6?$/.test(table))
    .flatMap((table) => readFileSync(`/proc/${pid}/net/${table}`, "utf8").split("\n"))
    .map((row) => row.trim().split(/\s+/))
    .filter((row) => ["0A", "07"].includes(row[3]) && links.includes(`socket:[${row[9]}]`));
  return [...new Set(rows.map((row) => Number.parseInt(row[1].split(":")[1], 16)))].sort((a, b) => a - b);
}

/** Starts the program on `text`, and waits until it listens on `ports`. */
export async function launch(
  program: Program,
  text: string,
  ports: number[],
  { args = [] as string[], env = {}, folder = scratchFolder(), name = "ser2net.yaml" } = {},
) {
  const file = join(folder, name);
  writeFileSync(file, text);
  const flags = ["-d", ...args, "-c", file];
  const child =
    program === "ser2net"
      ? // It looks for Avahi at every start; a bus that does not exist keeps it off the machine's own.
        spawn("/usr/sbin/ser2net", flags, { env: { DBUS_SYSTEM_BUS_ADDRESS: `unix:path=${folder}/no-bus` } })
      : spawn(process.execPath, [FARPLUG, "ser2net", ...flags], {
          env: { ...process.env, FARPLUG_DATA_DIR: join(folder, "data"), FARPLUG_MDNS: "false", ...env },
        });
  let log = "";
  for (const output of [child.stdout, child.stderr]) output.on("data", (chunk) => (log += chunk));
  const exited = once(child, "close").then(([status]) => status);
  const stop = () => {
    // ser2net can hang in its shutdown.
    child.kill(program === "ser2net" ? "SIGKILL" : "SIGTERM");
    return exited;
  };
  onTestFinished(async ({ task }) => {
    await stop();
    if (task.result?.state === "fail") console.log(`${program} said:\n${log}`);
  });
  const pid = child.pid as number;
  const listens = (wanted: number[]) =>
    eventually(
      () => wanted.every((port) => portsOf(pid).includes(port)),
      () => `${program} to listen on ${wanted}:\n${log}`,
    );
  await listens(ports);
  return {
    ...{ file, folder, pid, stop, listens },
    log: () => log,
    rewrite: (changed: string) => writeFileSync(file, changed),
    hangUp: () => void child.kill("SIGHUP"),
  };
}

/** A version 1 connection. `lines` go under it, indented. */
export function connection(name: string, accepter: string, connector: string, ...lines: string[]) {
  const body = [`accepter: ${accepter}`, `connector: serialdev,${connector}`, ...lines];
  return `connection: &${name}\n${body.map((line) => `  ${line}\n`).join("")}`;
}

/** As `connection`, with a connector that is no tty. */
export function farConnection(name: string, accepter: string, connector: string, ...lines: string[]) {
  return connection(name, accepter, connector, ...lines).replace("serialdev,", "");
}

type End = Pick<ReturnType<typeof wire>, "send" | "through">;

/** Data crosses both ways, which also shows that the tty is open. Returns what else each side got before it. */
export async function exchange(client: End, tty: End, word = "ping") {
  client.send(word);
  const atDevice = await tty.through(word);
  tty.send(word);
  return [atDevice, await client.through(word)].map((text) => text.slice(0, -word.length));
}

/** gensio's own client. */
export function gensiot(gensio: string) {
  const child = spawn("gensiot", ["--input", "stdio(self)", gensio], { stdio: ["pipe", "pipe", "ignore"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  const stream = Duplex.from({ readable: child.stdout, writable: child.stdin });
  child.on("close", () => stream.destroy());
  return wire(stream);
}

export const options = (...lines: string[]) => ["options:", ...lines.map((line) => `  ${line}`)];
export const loopback = (port: number) => `tcp,127.0.0.1,${port}`;
export const adminAt = (port: number) => `admin:\n  accepter: ${loopback(port)}\n`;
export const EVERY_BYTE = String.fromCharCode(...Array(256).keys());
