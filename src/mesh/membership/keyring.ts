import { createHmac } from "node:crypto";
import type { NodeContext } from "../../core/context.ts";
import type { Section, Store } from "../../core/state/store.ts";
import { Channel } from "../../util/channel.ts";
import type { BrokerLogin, NodeId, Role } from "../link.ts";
import { deriveKey } from "../transport/tls.ts";
import { KeyPair, newKey } from "./keys.ts";

/** `serial` counts the rotations. */
export type MeshKey = { key: string; serial: number };

/** Tells whether two keys are the same, without giving either away. */
export function fingerprint(key: string): string {
  return deriveKey("fingerprint", Buffer.from(key, "hex")).toString("hex");
}

/** What only a holder of `key` can make of `text`. */
export function seal(key: string, text: string): string {
  return createHmac("sha256", deriveKey("seal", Buffer.from(key, "hex")))
    .update(text)
    .digest("hex")
    .slice(0, 32);
}

/** This node's private key: random, and stored at the first use. */
export function privateKeyOf(store: Store): string {
  const stored = store.section("identity");
  const { privateKey = newKey() } = stored.get();
  if (!stored.get().privateKey) stored.keep({ ...stored.get(), privateKey });
  return privateKey;
}

/** This node's secrets: its key pair, the mesh key, and the broker login that came with that. */
export class Keyring {
  /** A key is another now. Connections to the nodes listed are known to be good all the same. */
  readonly changed = new Channel<readonly NodeId[]>();
  readonly #node: NodeContext;
  readonly #stored: Section<"mesh">;
  #key = "";
  #psk: Buffer = Buffer.alloc(0);
  #privateKey: string;
  #pair: KeyPair;

  constructor(node: NodeContext) {
    this.#node = node;
    this.#stored = node.store.section("mesh");
    this.#privateKey = privateKeyOf(node.store);
    this.#pair = new KeyPair(this.#privateKey);
    this.refresh();
    node.reloaded.on(() => this.refresh(), node.signal);
  }

  /** A devices-only box is never told the mesh key. The one that it stores is its own, and opens nothing. */
  get role(): Role {
    return this.#stored.get().role ?? "admin";
  }

  /** The `mesh_key` option sets the key. */
  get fixed(): boolean {
    return this.role === "admin" && this.#node.options().mesh_key !== undefined;
  }

  get key(): string {
    return this.#key;
  }

  get serial(): number {
    return this.#stored.get().serial ?? 0;
  }

  get psk(): Buffer {
    return this.#psk;
  }

  get pair(): KeyPair {
    return this.#pair;
  }

  get broker(): BrokerLogin | undefined {
    return this.#stored.get().broker;
  }

  /** The key counts whether or not it can be saved, as the others have it too. */
  adopt({ key, serial }: MeshKey, trusted: readonly NodeId[]): void {
    this.#stored.keep({ ...this.#stored.get(), key, serial });
    this.refresh(trusted);
  }

  /** Follows the options and the store. The option's key is stored too, so that removing the option keeps it. */
  refresh(trusted: readonly NodeId[] = []): void {
    const stored = this.#stored.get();
    const key = this.#node.options().mesh_key?.toLowerCase() ?? stored.key ?? newKey();
    const privateKey = privateKeyOf(this.#node.store);
    for (const secret of [key, privateKey, stored.broker?.password]) this.#node.log.hide(secret);
    if (key !== stored.key) this.#stored.keep({ ...stored, key });
    if (key === this.#key && privateKey === this.#privateKey) return;
    if (privateKey !== this.#privateKey) this.#pair = new KeyPair(privateKey);
    this.#privateKey = privateKey;
    this.#key = key;
    this.#psk = deriveKey("mesh", Buffer.from(key, "hex"));
    this.changed.emit(trusted);
  }
}
