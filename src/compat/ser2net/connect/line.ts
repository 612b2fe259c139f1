// The connectors that are no tty, each as a line that a port can open.
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { linuxSerial } from "../../../platform/linux/serial.ts";
import type { Line, LineEvents } from "../../../platform/serial.ts";
import { unreachable } from "../../../transports/serial/remote/dial.ts";
import { RemoteLine } from "../../../transports/serial/remote/line.ts";
import { Problem } from "../../../util/problem.ts";
import { within } from "../../../util/wait.ts";
import type { Address, Connector, Far } from "../file/plan.ts";
import { runGensio } from "../gensio.ts";
import { openPtyEnd } from "./pty.ts";

const CONNECT_MS = 5000;
/** An IPMI session is several exchanges over UDP, with retries. */
const GENSIO_MS = 20_000;

export async function openFarLine(
  { path }: Connector,
  far: Far,
  events: LineEvents,
  signal: AbortSignal,
): Promise<Line> {
  const protocol = far.kind === "tcp" ? far.protocol : "raw";
  return RemoteLine.over(await streamTo(far, path, signal), { name: path, protocol, keepsSettings: true }, events);
}

/** The first of `addresses` that answers. */
export async function dialFirst(addresses: Address[], name: string, signal: AbortSignal): Promise<Socket> {
  let failure: unknown;
  for (const { host = "localhost", port, family } of addresses) {
    const socket = connect({ host, port, family });
    try {
      await within(CONNECT_MS, signal, (limited) => once(socket, "connect", { signal: limited }));
      linuxSerial.tuneSocket(socket);
      return socket;
    } catch (error) {
      socket.destroy();
      failure = error;
    }
  }
  throw unreachable(name, failure, "Check that address in the ser2net file, and that the server runs.");
}

function streamTo(far: Far, name: string, signal: AbortSignal): Promise<Duplex> {
  if (far.kind === "tcp") return dialFirst(far.addresses, name, signal);
  return far.kind === "pty" ? openPtyEnd(far) : throughGensio(far, name, signal);
}

function throughGensio(
  { gensio, secrets }: Far & { kind: "gensio" },
  name: string,
  signal: AbortSignal,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const life = new AbortController();
    const end = (): void => life.abort();
    let deadline = setTimeout(end, GENSIO_MS);
    signal.addEventListener("abort", end, { signal: life.signal });
    function opened(stream: Socket): void {
      clearTimeout(deadline);
      // It says goodbye to its server and ends by itself, unless that server has gone.
      stream.once("close", () => {
        deadline = setTimeout(end, CONNECT_MS).unref();
      });
      resolve(stream);
    }
    void runGensio({ args: () => [gensio], opened }, life.signal)
      .then(
        () => "no answer.",
        (error) => Problem.from(error).message,
      )
      .then((words) => {
        clearTimeout(deadline);
        end();
        const masked = secrets.reduce((text, secret) => text.replaceAll(secret, "***"), words.replaceAll(gensio, "it"));
        reject(unreachable(name, masked.replace(/\.$/, ""), "Check that connector in the ser2net file."));
      });
  });
}
