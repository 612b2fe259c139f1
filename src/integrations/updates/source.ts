// Both ends of handing a version on. Only the link carries this: a version on the broker is anybody's word.

import { createHash } from "node:crypto";
import type { FarplugNode } from "../../devices/node.ts";
import { isConnected, type Link, type NodeId } from "../../mesh/link.ts";
import { Channel } from "../../util/channel.ts";
import { messageOf, Problem } from "../../util/problem.ts";
import { VERSION } from "../../util/version.ts";
import { within } from "../../util/wait.ts";
import { MAX_PACKAGE_BYTES, packSelf } from "../panel/invite/package.ts";
import { isNewer } from "./versions.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "update.offer": { version: string | null };
  }
}

/** It carries the package's size in four bytes, its SHA-256, and the package. */
const PACKAGE_STREAM = "update.package";
const [SIZE_BYTES, HEADER_BYTES] = [4, 36];
const DOWNLOAD_MS = 15 * 60_000;
/** A version on trial is offered once it has passed, which no event tells. */
const ASK_AGAIN_MS = 5000;

export type Offer = { node: NodeId; version: string };

function sha256(bytes: Buffer): Buffer {
  return createHash("sha256").update(bytes).digest();
}

export function withHeader(archive: Buffer): Buffer {
  const size = Buffer.alloc(SIZE_BYTES);
  size.writeUInt32BE(archive.length);
  return Buffer.concat([size, sha256(archive), archive]);
}

/** Hands this node's own package to any member of the mesh, while `isProven`. */
export function offerPackage({ link, methods, log }: FarplugNode, isProven: () => boolean): void {
  let packing: Promise<Buffer> | undefined;
  methods.handle("update.offer", () => ({ version: isProven() ? VERSION : null }));
  link.serve(
    PACKAGE_STREAM,
    async ({ accept }) => {
      // Packing may take a small box longer than the opener waits for an answer.
      const stream = accept();
      packing ??= packSelf()
        .then(withHeader)
        .finally(() => {
          packing = undefined;
        });
      try {
        stream.resume().end(await packing);
      } catch (error) {
        log.warning(Problem.from(error).text);
        stream.destroy(Problem.from(error));
      }
    },
    "member",
  );
}

/** The versions that the administering nodes have said they run. */
export class Offers {
  readonly changed = new Channel();
  readonly #link: Link;
  readonly #signal: AbortSignal;
  readonly #versions = new Map<NodeId, string>();

  constructor({ link, signal }: Pick<FarplugNode, "link" | "signal">) {
    this.#link = link;
    this.#signal = signal;
    link.changed.on((id) => void this.#ask(id), signal);
    link.peers.changed.on(() => this.changed.emit(), signal);
    void this.refresh();
  }

  async refresh(): Promise<void> {
    await Promise.all(this.#link.peers.list().map(({ id }) => this.#ask(id)));
  }

  /** The newest, if it is newer than this node's own. Of two alike, one that can be reached. */
  best(): Offer | undefined {
    const offers = [...this.#versions].filter(([id]) => this.#isAdmin(id));
    let best: Offer | undefined;
    for (const [node, version] of offers) {
      const standsIn = version === best?.version && this.#isUp(node);
      if (standsIn || isNewer(version, best?.version ?? VERSION)) best = { node, version };
    }
    return best;
  }

  #isAdmin(id: NodeId): boolean {
    return this.#link.peers.get(id)?.role === "admin";
  }

  #isUp(id: NodeId): boolean {
    return this.#link.state(id).state === "up";
  }

  async #ask(id: NodeId): Promise<void> {
    if (this.#signal.aborted || !this.#isAdmin(id) || !this.#isUp(id)) return;
    // A card cannot offer anything, but it tells whether a resting link is worth waking.
    const known = [this.#versions.get(id), this.#link.peers.get(id)?.version];
    const mayOffer = known.some((version) => version && isNewer(version, VERSION));
    if (!mayOffer && !isConnected(this.#link.state(id))) return;
    const answer = await this.#link.request(id, "update.offer", {}, this.#signal).catch(() => undefined);
    if (typeof answer?.version === "string" && answer.version.length <= 64) this.#versions.set(id, answer.version);
    else this.#versions.delete(id);
    if (answer?.version === null) setTimeout(() => void this.#ask(id), ASK_AGAIN_MS).unref();
    this.changed.emit();
  }
}

/** The package that `source` runs. `progress` hears how much of it has come, from 0 to 1. */
export async function download(
  { link, signal }: Pick<FarplugNode, "link" | "signal">,
  source: NodeId,
  progress: (share: number) => void,
): Promise<Buffer> {
  try {
    return await within(DOWNLOAD_MS, signal, async (patience) => {
      const { stream } = await link.open(source, PACKAGE_STREAM, {}, { signal: patience, control: true });
      return readPackage(stream, progress);
    });
  } catch (error) {
    const from = link.peers.get(source)?.label ?? source;
    const message = `The update could not be fetched from ${from}: ${messageOf(error).replace(/\.$/, "")}.`;
    throw new Problem("update-download", message, "Nothing has changed. Check the link to that node, and try again.");
  }
}

export async function readPackage(stream: AsyncIterable<Buffer>, progress: (share: number) => void): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let received = 0;
  let total = Number.POSITIVE_INFINITY;
  for await (const chunk of stream) {
    chunks.push(chunk);
    received += chunk.length;
    if (received < HEADER_BYTES) continue;
    if (!Number.isFinite(total)) total = HEADER_BYTES + Buffer.concat(chunks).readUInt32BE();
    if (total > HEADER_BYTES + MAX_PACKAGE_BYTES) throw new Error("it is larger than 64 MiB");
    if (received >= total) break;
    progress(received / total);
  }
  if (received < total) throw new Error("it ended early");
  const all = Buffer.concat(chunks);
  const archive = all.subarray(HEADER_BYTES);
  if (!sha256(archive).equals(all.subarray(SIZE_BYTES, HEADER_BYTES))) throw new Error("it does not match its SHA-256");
  return archive;
}
