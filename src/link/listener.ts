import type { Socket } from "node:net";
import type { Server } from "node:tls";
import { Problem } from "../base/problem.ts";
import { Backoff, pause } from "../base/wait.ts";
import type { NodeBase } from "../devices/node.ts";
import { listen } from "../net/listen.ts";
import { createKeyServer, type Door } from "./tls.ts";

export const MAX_HANDSHAKES = 64;

/**
 * Listens on `link_port`, unless it is 0, until `signal` aborts; it follows the options. Resolves after the first
 * attempt. `report` is told after each what is wrong, if anything.
 */
export function startListener(
  node: NodeBase,
  door: Door,
  report: (problem?: Problem) => void,
  signal: AbortSignal,
): Promise<void> {
  const handshakes = new Handshakes();
  const place = (): string => `${node.options().listen_address} ${node.options().link_port}`;

  async function serve(attempted: () => void): Promise<void> {
    const backoff = new Backoff(250, 2000);
    while (!signal.aborted) {
      const { listen_address: host, link_port: port } = node.options();
      const listeningAt = place();
      const server = handshakes.watch(createKeyServer(door));
      try {
        if (port !== 0) await listen(server, port, host, "link_port");
        report();
        attempted();
        backoff.reset();
        while (!signal.aborted && place() === listeningAt) await pause(Number.POSITIVE_INFINITY, signal, node.reloaded);
        server.close();
      } catch (error) {
        report(Problem.from(error));
        attempted();
        await pause(backoff.next(), signal, node.reloaded);
      }
    }
    handshakes.dropAll();
  }

  return new Promise((resolve) => void serve(resolve).finally(resolve));
}

/** Connections that have not shown a key yet. When there are too many, the address that has most loses its oldest. */
class Handshakes {
  readonly #pending = new Map<string, Socket>();

  watch(server: Server): Server {
    const keyOf = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
    server.on("connection", (socket: Socket) => {
      const key = keyOf(socket);
      this.#pending.set(key, socket);
      socket.once("close", () => this.#pending.get(key) === socket && this.#pending.delete(key));
      if (this.#pending.size > MAX_HANDSHAKES) this.#evict();
    });
    return server.prependListener("secureConnection", (socket) => this.#pending.delete(keyOf(socket)));
  }

  dropAll(): void {
    for (const socket of this.#pending.values()) socket.destroy();
  }

  #evict(): void {
    const byAddress = new Map<string | undefined, string[]>();
    for (const [key, { remoteAddress }] of this.#pending) {
      byAddress.set(remoteAddress, [...(byAddress.get(remoteAddress) ?? []), key]);
    }
    const [[oldest = ""] = []] = [...byAddress.values()].sort((a, b) => b.length - a.length);
    this.#pending.get(oldest)?.destroy();
    this.#pending.delete(oldest);
  }
}
