import { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import { createSecureContext, createServer, type SecureContextOptions, type TLSSocket } from "node:tls";
import { readText } from "../../../core/config/text.ts";
import { sameJson } from "../../../util/json.ts";
import { messageOf } from "../../../util/problem.ts";
import type { Accept } from "../protocols/protocol.ts";

/** Paths of PEM files. With `clientCa`, a client needs a certificate that it has signed. */
export type TlsFiles = { key: string; cert: string; clientCa?: string };

const HANDSHAKE_MS = 10_000;
const MAX_HANDSHAKES = 64;

/** Throws if the files cannot be read, or do not belong together. */
export function readTlsFiles({ key, cert, clientCa }: TlsFiles): SecureContextOptions {
  const pems = {
    key: readText(key),
    cert: readText(cert),
    ca: clientCa === undefined ? undefined : readText(clientCa),
  };
  // Node would pass over a CA file that has no certificate, and then refuse every client.
  for (const pem of [pems.cert, pems.ca]) if (pem !== undefined) new X509Certificate(pem);
  if (!pems.key.includes("PRIVATE KEY")) throw new Error(`${key} has no private key`);
  createSecureContext(pems);
  return pems;
}

/** Does the TLS handshake of each socket before `admit` gets it. `read` is asked for each, so that renewals are taken up. */
export function behindTls(
  read: () => SecureContextOptions,
  admit: (socket: TLSSocket) => void,
  complain: (message: string) => void,
): Accept {
  let pems = read();
  const server = createServer({ ...pems, requestCert: pems.ca !== undefined, rejectUnauthorized: true });
  const nameOf = ({ remoteAddress, remotePort }: Socket): string => `${remoteAddress} ${remotePort}`;
  const pending = new Map<string, NodeJS.Timeout>();

  function settle(peer: string): void {
    clearTimeout(pending.get(peer));
    pending.delete(peer);
  }

  function renew(): void {
    try {
      const fresh = read();
      if (!sameJson(fresh, pems)) server.setSecureContext(fresh);
      pems = fresh;
    } catch (error) {
      complain(`the earlier certificate stays in use, as the new files are unusable: ${messageOf(error)}`);
    }
  }

  server.on("secureConnection", (socket) => {
    settle(nameOf(socket));
    admit(socket.on("error", () => {}));
  });
  server.on("tlsClientError", (error, socket) => {
    complain(`a TLS handshake failed: ${messageOf(socket.authorizationError ?? error).trim()}`);
  });
  return (socket) => {
    if (pending.size >= MAX_HANDSHAKES) return void socket.destroy();
    renew();
    const peer = nameOf(socket);
    pending.set(peer, setTimeout(() => socket.destroy(), HANDSHAKE_MS).unref());
    socket
      .setNoDelay(true)
      .setKeepAlive(true, 10_000)
      .once("close", () => settle(peer));
    server.emit("connection", socket);
  };
}
