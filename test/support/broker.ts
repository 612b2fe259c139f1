import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Aedes } from "aedes";
import { freePort } from "./node.ts";

export type TestBroker = {
  url: string;
  port: number;
  /** Drops every client and every retained message. */
  stop(): Promise<void>;
  /** Comes back empty, on the same port. */
  start(): Promise<void>;
  restart(): Promise<void>;
};

export type BrokerSettings = { username?: string; password?: string; port?: number };

async function manage(port: number, launch: () => Promise<() => Promise<void>>): Promise<TestBroker> {
  let end: (() => Promise<void>) | undefined = await launch();
  const stop = async () => {
    await end?.();
    end = undefined;
  };
  const start = async () => {
    end ??= await launch();
  };
  return { url: `mqtt://127.0.0.1:${port}`, port, stop, start, restart: () => stop().then(start) };
}

/** A broker inside the test's process, for unit tests. The caller stops it. */
export async function startBroker({ username, password, port }: BrokerSettings = {}): Promise<TestBroker> {
  port ??= await freePort();
  return manage(port, async () => {
    const broker = await Aedes.createBroker({
      authenticate: (_client, name, secret, done) =>
        done(null, !username || (name === username && `${secret}` === password)),
    });
    const sockets = new Set<Socket>();
    const server = createServer({ noDelay: true }, (socket) => {
      sockets.add(socket);
      broker.handle(socket);
    });
    await once(server.listen(port, "127.0.0.1"), "listening");
    return async () => {
      const closed = once(server.close(), "close");
      for (const socket of sockets) socket.destroy();
      await new Promise<void>((resolve) => broker.close(resolve));
      await closed;
    };
  });
}

/** A real Mosquitto on loopback. `lines` are added to its settings. The caller stops it. */
export async function startMosquitto(settings: BrokerSettings & { lines?: string[] } = {}) {
  const { username, password = "", lines = [], port = await freePort() } = settings;
  let hangUp = () => {};
  const broker = await manage(port, async () => {
    const folder = mkdtempSync(join(tmpdir(), "farplug-mosquitto-"));
    const [file, logins] = [join(folder, "mosquitto.conf"), join(folder, "logins")];
    if (username) execFileSync("mosquitto_passwd", ["-c", "-b", logins, username, password]);
    const access = username ? `password_file ${logins}` : "allow_anonymous true";
    writeFileSync(file, [`listener ${port} 127.0.0.1`, access, "set_tcp_nodelay true", ...lines, ""].join("\n"));
    // Started as root, it reads its files as another user.
    for (const path of username ? [folder, logins] : []) chmodSync(path, 0o755);

    const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
    const child = spawn("mosquitto", ["-c", file], { env, stdio: ["ignore", "ignore", "pipe"] });
    const exited = new Promise((resolve) => child.on("close", resolve));
    const kill = () => child.kill("SIGKILL");
    hangUp = () => void child.kill("SIGHUP");
    process.on("exit", kill);
    await new Promise<void>((resolve, reject) => {
      let log = "";
      child.stderr.on("data", (chunk) => {
        log = (log + chunk).slice(-4000);
        if (/version \S+ running/.test(log)) resolve();
      });
      child.on("error", reject).on("close", () => reject(new Error(`Mosquitto did not start:\n${log}`)));
    });
    return async () => {
      process.off("exit", kill);
      kill();
      await exited;
      rmSync(folder, { recursive: true, force: true });
    };
  });
  return { ...broker, reload: () => hangUp() };
}
