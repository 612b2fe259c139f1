// Each node hands its settings to the nodes that administer, whenever they change. A dead box then loses nothing.
import { mkdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { writeDurably } from "../../core/state/file.ts";
import type { FarplugNode } from "../../devices/node.ts";
import { isConnected, type NodeId, type Peer } from "../../mesh/link.ts";
import { coalesced, KeyedMutex } from "../../util/mutex.ts";
import { messageOf, Problem } from "../../util/problem.ts";
import { pause, within } from "../../util/wait.ts";
import {
  contentOf,
  packAside,
  packSnapshot,
  readSnapshot,
  type Snapshot,
  snapshotOf,
  unpackSnapshot,
} from "./snapshot.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "settings.get": string | null;
  }
}

/** One flip is several writes. */
const GATHER_MS = 200;
const RETRY_MS = 60_000;
export const PEER_ANSWER_MS = 5000;

/** The copies that this node keeps, a file for each node: the state file stays small, and holds only its own. */
export class Copies {
  readonly #node: FarplugNode;
  readonly #folder: string;
  readonly #mutex = new KeyedMutex();

  constructor(node: FarplugNode) {
    this.#node = node;
    this.#folder = join(node.options().data_dir, "copies");
  }

  serve(): void {
    const node = this.#node;
    node.methods.handle("settings.keep", ({ packed }, { from }) => {
      if (node.link.peers.self().role === "admin") return this.keep({ ...unpackSnapshot(packed), id: from });
    });
    node.methods.handle("settings.get", async ({ of }) => {
      const snapshot = of === node.id ? snapshotOf(node) : await this.read(of);
      return snapshot ? packSnapshot(snapshot) : null;
    });
    node.link.peers.forgotten.on((id) => void this.#drop(id), node.signal);
    node.onStop(() => this.#mutex.drained());
    // A box that has taken a node's place may have its copy from before.
    void this.#drop(node.id);
  }

  async read(id: NodeId): Promise<Snapshot | undefined> {
    try {
      return readSnapshot(JSON.parse(await readFile(this.#pathOf(id), "utf8")));
    } catch {
      return undefined;
    }
  }

  /** Writes nothing if it has just that. */
  keep(snapshot: Snapshot): Promise<void> {
    const { id, name } = snapshot;
    const { problems } = this.#node;
    return this.#mutex.run(id, async () => {
      const before = await this.read(id);
      if (before && contentOf(before) === contentOf(snapshot)) return;
      try {
        await mkdir(this.#folder, { recursive: true, mode: 0o700 });
        await writeDurably(this.#pathOf(id), JSON.stringify(snapshot));
        problems.set("copies", undefined);
      } catch (error) {
        const message = `Cannot save the copy of the settings of ${name.slice(0, 64)}: ${messageOf(error)}.`;
        const problem = new Problem("state-unwritable", message, `Free some space in ${this.#folder}.`);
        problems.set("copies", problem);
        throw problem;
      }
    });
  }

  /** From the node itself if it can be asked; else the newest copy that any administering node has. */
  async latest(id: NodeId, signal: AbortSignal): Promise<Snapshot | undefined> {
    const { link } = this.#node;
    const ask = (holder: NodeId): Promise<Snapshot | undefined> =>
      within(PEER_ANSWER_MS, signal, async (patience) => {
        const packed = await link.request(holder, "settings.get", { of: id }, patience);
        return packed ? { ...unpackSnapshot(packed), id } : undefined;
      }).catch(() => undefined);
    const own = link.state(id).state === "up" ? await ask(id) : undefined;
    if (own) return own;
    const copies = await Promise.all([this.read(id), ...linkedAdministrators(this.#node).map(({ id }) => ask(id))]);
    return copies.flatMap((copy) => copy ?? []).sort((a, b) => b.taken.localeCompare(a.taken))[0];
  }

  #drop(id: NodeId): Promise<void> {
    return this.#mutex.run(id, () => rm(this.#pathOf(id), { force: true })).catch(() => {});
  }

  #pathOf(id: NodeId): string {
    return join(this.#folder, `${id}.json`);
  }
}

/** Keeps the copies of this node's own settings up to date. */
export function handOutCopies(node: FarplugNode): void {
  const { link, signal, log } = node;
  const sent = new Map<NodeId, string>();
  const mutex = new KeyedMutex();

  async function send({ id, label }: Peer, content: string, packed: string): Promise<void> {
    // A later one is next in line.
    if (sent.get(id) !== content) return;
    try {
      await link.request(id, "settings.keep", { packed }, signal);
    } catch (error) {
      const { code, message } = Problem.from(error);
      log.debug(`${label} has no copy of the latest settings: ${message}`);
      if (code === "link-not-offered") return;
      sent.delete(id);
      void pause(RETRY_MS, signal).then(update);
    }
  }

  const update = coalesced(async () => {
    await pause(GATHER_MS, signal);
    const administrators = linkedAdministrators(node).filter(({ id }) => isConnected(link.state(id)));
    if (signal.aborted || !administrators.length) return;
    const snapshot = snapshotOf(node);
    // With a thousand devices each step takes milliseconds, and their data passes in between.
    await nextTurn();
    const content = contentOf(snapshot);
    await nextTurn();
    const behind = administrators.filter(({ id }) => sent.get(id) !== content);
    const packed = behind.length ? await packAside(snapshot) : "";
    for (const peer of behind) {
      sent.set(peer.id, content);
      void mutex.run(peer.id, () => send(peer, content, packed));
    }
  });

  // A node that comes back may be another box.
  link.changed.on((id) => sent.delete(id), signal);
  for (const events of [link.changed, link.peers.changed, node.store.outcome, node.reloaded]) {
    events.on(() => void update(), signal);
  }
  void update();
}

function linkedAdministrators({ link }: FarplugNode): Peer[] {
  return link.peers.list().filter(({ id, role }) => role === "admin" && link.state(id).state === "up");
}
