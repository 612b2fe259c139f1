// A node's own X25519 key pair. Two nodes derive from theirs a key that no third has, and TLS proves it as it does the mesh key.
import { createPrivateKey, createPublicKey, diffieHellman, type KeyObject, randomBytes } from "node:crypto";
import { deriveKey } from "../transport/tls.ts";

// What DER puts before the 32 bytes of such a key (RFC 8410).
const PRIVATE_PREFIX = "302e020100300506032b656e04220420";
const PUBLIC_PREFIX = "302a300506032b656e032100";

/** As 64 hex digits, like a mesh key. Any 32 bytes are a private key. */
export function newKey(): string {
  return randomBytes(32).toString("hex");
}

export function isKey(value: unknown): value is string {
  return typeof value === "string" && /^[0-9a-f]{64}$/.test(value);
}

export class KeyPair {
  readonly publicKey: string;
  readonly #privateKey: KeyObject;
  /** Each connection asks several times, and reading a key takes OpenSSL longer than a handshake. */
  readonly #shared = new Map<string, Buffer | undefined>();

  constructor(privateKey: string) {
    const key = Buffer.from(PRIVATE_PREFIX + privateKey, "hex");
    this.#privateKey = createPrivateKey({ key, format: "der", type: "pkcs8" });
    const exported = createPublicKey(this.#privateKey).export({ format: "der", type: "spki" });
    this.publicKey = exported.toString("hex").slice(PUBLIC_PREFIX.length);
  }

  /** What only this node and the owner of `other` can work out. Undefined for the few keys that anyone could. */
  sharedWith(other: string): Buffer | undefined {
    if (!this.#shared.has(other)) this.#shared.set(other, this.#agreeWith(other));
    return this.#shared.get(other);
  }

  #agreeWith(other: string): Buffer | undefined {
    try {
      const key = Buffer.from(PUBLIC_PREFIX + other, "hex");
      const publicKey = createPublicKey({ key, format: "der", type: "spki" });
      return deriveKey("pair", diffieHellman({ privateKey: this.#privateKey, publicKey }));
    } catch {
      return undefined;
    }
  }
}
