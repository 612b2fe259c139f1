import { Problem } from "../base/problem.ts";
import type { NodeBase } from "../devices/node.ts";
import { isNodeId } from "./card.ts";
import { violation } from "./frames.ts";
import { isKey, type Keyring, newKey } from "./keyring.ts";
import type { Link } from "./link.ts";

/** The labels of the nodes that have the new key, and of those that must be invited again. */
export type Rotation = { reached: string[]; missed: string[] };

/** Replaces the mesh key here and on every linked node. All are asked first, so that one refusal changes nothing. */
export function offerRotation(node: NodeBase, link: Link, keyring: Keyring): void {
  let rotating = false;

  function checkReady(): null {
    const { label } = link.peers.self();
    if (keyring.pinned) {
      const cure =
        "Remove mesh_key from that node's options and reload it (it keeps the key), then rotate again; " +
        "or set a new mesh_key on every node yourself.";
      throw new Problem("key-pinned", `The mesh_key option fixes the key on ${label}. Nothing was changed.`, cure);
    }
    if (rotating) throw new Problem("key-busy", `${label} is already rotating the key.`, "Wait for it to finish.");
    return null;
  }

  link.handle("link.key-ready", checkReady);
  link.handle("link.key", async ({ key, members }, from) => {
    if (!isKey(key) || !Array.isArray(members)) throw violation("a malformed key");
    checkReady();
    node.log.info(`${link.peers.get(from)?.label} has rotated the mesh key.`);
    await keyring.replace(key, members.filter(isNodeId));
    return null;
  });

  node.methods.handle("key.rotate", async (): Promise<Rotation> => {
    checkReady();
    rotating = true;
    try {
      const peers = link.peers.list();
      const linked = peers.filter(({ id }) => link.state(id).state === "up").map(({ id }) => id);
      const members = [node.id, ...(await those(linked, (id) => link.request(id, "link.key-ready", {}), true))];
      const key = newKey();
      const saved = keyring.replace(key, members);
      const told = those(members.slice(1), (id) => link.request(id, "link.key", { key, members }), false);
      const [reached] = await Promise.all([told, saved]);
      node.log.info("The mesh key was rotated.");
      const labels = (has: boolean) => peers.filter(({ id }) => reached.includes(id) === has).map(({ label }) => label);
      return { reached: labels(true), missed: labels(false) };
    } finally {
      rotating = false;
    }
  });
}

/** The nodes for which `ask` succeeds. One that has just died is left out; with `veto`, one that objects throws. */
async function those(ids: string[], ask: (id: string) => Promise<unknown>, veto: boolean): Promise<string[]> {
  const outcomes = await Promise.allSettled(ids.map(ask));
  for (const outcome of outcomes) {
    if (veto && outcome.status === "rejected" && Problem.from(outcome.reason).code.startsWith("key-"))
      throw outcome.reason;
  }
  return ids.filter((_, index) => outcomes[index]?.status === "fulfilled");
}
