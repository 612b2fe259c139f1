import { createSocket, type Socket as UdpSocket } from "node:dgram";
import { once } from "node:events";
import { isIPv4, type Socket } from "node:net";
import { Duplex } from "node:stream";
import type { Accept } from "../../../transports/serial/protocols/protocol.ts";
import { plainAddress } from "../../../util/net/addresses.ts";
import { errorCode, messageOf, Problem } from "../../../util/problem.ts";

const MAX_DATAGRAM = 8 * 1024;
const MAX_UNREAD = 1024 * 1024;
/** Also those that are being turned away. */
const MAX_PEERS = 256;

/** As in ser2net, an address becomes a client with its first datagram, and stays one until the port sends it away. */
export class UdpListener {
  readonly #socket: UdpSocket;
  readonly #peers = new Map<string, Socket>();

  static async open(host: string | undefined, port: number, accept: Accept, signal: AbortSignal): Promise<UdpListener> {
    const socket = createSocket({ type: host !== undefined && isIPv4(host) ? "udp4" : "udp6", signal });
    try {
      await once(socket.bind(port, host), "listening", { signal });
    } catch (error) {
      if (host === undefined && errorCode(error) === "EAFNOSUPPORT")
        return UdpListener.open("0.0.0.0", port, accept, signal);
      const cure = "Stop the program that has it, or choose another in its accepter.";
      if (errorCode(error) === "EADDRINUSE")
        throw new Problem("port-in-use", `UDP port ${port} is already in use.`, cure);
      throw new Problem(
        "listen-failed",
        `Cannot listen on UDP port ${port}: ${messageOf(error)}.`,
        "Correct its accepter.",
      );
    }
    return new UdpListener(socket, accept);
  }

  private constructor(socket: UdpSocket, accept: Accept) {
    this.#socket = socket;
    socket.on("error", () => {});
    socket.on("close", () => {
      for (const peer of this.#peers.values()) peer.destroy();
    });
    socket.on("message", (data, { address, port }) => {
      const known = this.#peers.get(`${plainAddress(address)} ${port}`);
      if (!known && this.#peers.size >= MAX_PEERS) return;
      const peer = known ?? this.peer(address, port);
      if (!known) accept(peer);
      // An empty one only keeps the client alive.
      if (data.length === 0) peer.emit("data", data);
      else if (!peer.writableEnded && peer.readableLength < MAX_UNREAD) peer.push(data);
    });
  }

  get port(): number {
    return this.#socket.address().port;
  }

  /** The stream to and from an address. It has as much of a socket as a port's client needs. */
  peer(address: string, port: number): Socket {
    const [key, socket] = [`${plainAddress(address)} ${port}`, this.#socket];
    const to = socket.address().family === "IPv6" && isIPv4(address) ? `::ffff:${address}` : address;
    const peer = new Duplex({
      read() {},
      write(data: Buffer, _encoding, done) {
        const last = Math.floor((data.length - 1) / MAX_DATAGRAM) * MAX_DATAGRAM;
        for (let at = 0; at < last; at += MAX_DATAGRAM) socket.send(data.subarray(at, at + MAX_DATAGRAM), port, to);
        socket.send(data.subarray(last), port, to, () => done());
      },
      final(done) {
        done();
        this.destroy();
      },
    });
    this.#peers.get(key)?.destroy();
    const client = Object.assign(peer, { remoteAddress: address, remotePort: port }) as Socket;
    this.#peers.set(key, client);
    peer.on("error", () => {}).on("close", () => this.#peers.get(key) === peer && this.#peers.delete(key));
    return client;
  }
}
