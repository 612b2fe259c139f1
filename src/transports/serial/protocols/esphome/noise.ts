// Noise_NNpsk0_25519_ChaChaPoly_SHA256 (the Noise specification, sections 5 and 9), from Node's own primitives.
import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  hkdfSync,
} from "node:crypto";

const PROTOCOL = "Noise_NNpsk0_25519_ChaChaPoly_SHA256";
const PROLOGUE = Buffer.from("NoiseAPIInit\0\0");
const KEY_BYTES = 32;
const TAG = { authTagLength: 16 };
const NOTHING = Buffer.alloc(0);

/** One direction of a session. */
export class Cipher {
  readonly #key: Buffer;
  #counter = 0n;

  constructor(key: Buffer) {
    this.#key = key;
  }

  encrypt(plain: Buffer, associated: Buffer = NOTHING): Buffer {
    const cipher = createCipheriv("chacha20-poly1305", this.#key, this.#nextNonce(), TAG);
    cipher.setAAD(associated, { plaintextLength: plain.length });
    return Buffer.concat([cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
  }

  /** Throws if the key differs, or the bytes were altered. */
  decrypt(sealed: Buffer, associated: Buffer = NOTHING): Buffer {
    const body = sealed.subarray(0, -TAG.authTagLength);
    const decipher = createDecipheriv("chacha20-poly1305", this.#key, this.#nextNonce(), TAG);
    decipher.setAAD(associated, { plaintextLength: body.length }).setAuthTag(sealed.subarray(body.length));
    return Buffer.concat([decipher.update(body), decipher.final()]);
  }

  #nextNonce(): Buffer {
    const nonce = Buffer.alloc(12);
    nonce.writeBigUInt64LE(this.#counter++, 4);
    return nonce;
  }
}

export type Ciphers = { sending: Cipher; receiving: Cipher };

/** The initiator writes, then reads; the responder reads, then writes. Used once. */
export class Handshake {
  readonly #role: "initiator" | "responder";
  readonly #ephemeral = generateKeyPairSync("x25519");
  #hash: Buffer = createHash("sha256").update(PROTOCOL).digest();
  #chainingKey: Buffer = this.#hash;
  #theirs: Buffer | undefined;
  #hasWritten = false;

  constructor(role: "initiator" | "responder", psk: Buffer) {
    this.#role = role;
    this.#mixHash(PROLOGUE);
    this.#mixHash(this.#mixKey(psk));
  }

  write(): Buffer {
    const ours = Buffer.from(this.#ephemeral.publicKey.export({ format: "jwk" }).x ?? "", "base64url");
    this.#hasWritten = true;
    const tag = this.#mixEphemeral(ours).encrypt(NOTHING, this.#hash);
    this.#mixHash(tag);
    return Buffer.concat([ours, tag]);
  }

  /** Throws if the other side has another key. */
  read(message: Buffer): void {
    const sealed = message.subarray(KEY_BYTES);
    this.#theirs = message.subarray(0, KEY_BYTES);
    this.#mixEphemeral(this.#theirs).decrypt(sealed, this.#hash);
    this.#mixHash(sealed);
  }

  split(): Ciphers {
    const second = new Cipher(this.#mixKey(NOTHING));
    const first = new Cipher(this.#chainingKey);
    return this.#role === "initiator" ? { sending: first, receiving: second } : { sending: second, receiving: first };
  }

  /** The token `e`, and in the second message `ee`. */
  #mixEphemeral(ephemeral: Buffer): Cipher {
    this.#mixHash(ephemeral);
    const key = this.#mixKey(ephemeral);
    if (!this.#theirs || !this.#hasWritten) return new Cipher(key);
    const jwk = { kty: "OKP", crv: "X25519", x: this.#theirs.toString("base64url") };
    const publicKey = createPublicKey({ key: jwk, format: "jwk" });
    return new Cipher(this.#mixKey(diffieHellman({ privateKey: this.#ephemeral.privateKey, publicKey })));
  }

  #mixHash(data: Buffer): void {
    this.#hash = createHash("sha256").update(this.#hash).update(data).digest();
  }

  /** Returns HKDF's second output; the first is the new chaining key. */
  #mixKey(material: Buffer): Buffer {
    const output = Buffer.from(hkdfSync("sha256", material, this.#chainingKey, NOTHING, 2 * KEY_BYTES));
    this.#chainingKey = output.subarray(0, KEY_BYTES);
    return output.subarray(KEY_BYTES);
  }
}
