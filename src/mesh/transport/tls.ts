import { constants, hkdfSync } from "node:crypto";
import type { Socket } from "node:net";
import {
  connect,
  createSecureContext,
  createServer,
  type SecureContext,
  type SecureContextOptions,
  type Server,
  type TLSSocket,
} from "node:tls";
import { hasAesInstructions } from "../../platform/host.ts";
import { errorCode } from "../../util/problem.ts";
import type { Endpoint } from "../membership/card.ts";

/** From the first packet until a connection is in use. Generous, for a loaded Raspberry Pi on poor Wi-Fi. */
export const HANDSHAKE_MS = 10_000;
const CONNECT_MS = 3000;

/** OpenSSL ties a key from a callback to SHA-256; with any other suite it would pass the key over. */
const [AES, CHACHA] = ["TLS_AES_128_GCM_SHA256", "TLS_CHACHA20_POLY1305_SHA256"];

function settings(): SecureContextOptions {
  return {
    minVersion: "TLSv1.3",
    // AES in software is slow. Leaving it out decides the matter whichever end dials, and whatever that end prefers.
    ciphers: hasAesInstructions() ? `${AES}:${CHACHA}` : CHACHA,
    // A ticket would let its holder back in after the key was rotated.
    secureOptions: constants.SSL_OP_NO_TICKET,
  };
}

export type Purpose = "mesh" | "pair" | "invitation" | "fingerprint" | "seal";
export type Credentials = { identity: string; psk: Buffer };

export function deriveKey(purpose: Purpose, secret: Buffer): Buffer {
  return Buffer.from(hkdfSync("sha256", secret, "farplug", purpose, 32));
}

/** The other end speaks TLS, and does not have our key. */
export class KeyRefused extends Error {}

let clientContext: SecureContext | undefined;

/** Resolves once the other end has proved that it has the key. `reached` is called when TCP has connected. */
export function dial(
  { host, port }: Endpoint,
  credentials: Credentials,
  signal: AbortSignal,
  reached?: () => void,
): Promise<TLSSocket> {
  // No authority is trusted: only the key counts.
  clientContext ??= createSecureContext({ ...settings(), ca: [] });
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const secureContext = clientContext;
    const socket = connect({ host, port, secureContext, rejectUnauthorized: false, pskCallback: () => credentials });
    const giveUp = (): void => void socket.destroy(Object.assign(new Error("no answer"), { code: "ETIMEDOUT" }));
    let timer = setTimeout(giveUp, CONNECT_MS);
    const settle = (error?: Error): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", giveUp);
      if (error) socket.destroy();
      if (!error) resolve(socket);
      else reject(/^ERR_SSL_.*ALERT/.test(errorCode(error) ?? "") ? new KeyRefused(error.message) : error);
    };
    signal.addEventListener("abort", giveUp, { once: true });
    socket.on("error", settle);
    socket.once("connect", () => {
      socket.setNoDelay(true);
      clearTimeout(timer);
      timer = setTimeout(giveUp, HANDSHAKE_MS);
      reached?.();
    });
    // A server may ignore the key and show a certificate instead, and TLS calls that a success.
    socket.once("secureConnect", () => settle(usedKey(socket) ? undefined : new KeyRefused("it shows a certificate")));
  });
}

export interface Door {
  /** The key that goes with what a client says it is. */
  keyFor(identity: string): Buffer | undefined;
  admitted(socket: TLSSocket, credentials: Credentials): void;
  /** A client said it was `identity`, and its key was another. */
  refused(identity: string): void;
}

export function createKeyServer(door: Door): Server {
  const offered = new WeakMap<Socket, Credentials>();
  const pskCallback = (socket: TLSSocket, identity: string): Buffer | null => {
    const psk = door.keyFor(identity);
    if (psk) offered.set(socket, { identity, psk });
    return psk ?? null;
  };
  const server = createServer({ ...settings(), ca: [], noDelay: true, handshakeTimeout: HANDSHAKE_MS, pskCallback });
  server.on("secureConnection", (socket) => {
    socket.on("error", () => {});
    const credentials = offered.get(socket);
    if (credentials && usedKey(socket)) door.admitted(socket, credentials);
    else socket.destroy();
  });
  server.on("tlsClientError", (error, socket) => {
    const identity = offered.get(socket)?.identity;
    if (identity && errorCode(error) === "ERR_SSL_BINDER_DOES_NOT_VERIFY") door.refused(identity);
    socket.destroy();
  });
  return server;
}

/** In TLS 1.3 a pre-shared key counts as a reused session, and we never offer or issue any other. */
function usedKey(socket: TLSSocket): boolean {
  return socket.isSessionReused() && socket.getPeerX509Certificate() === undefined;
}
