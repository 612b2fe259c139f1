import { join } from "node:path";
import type { Static } from "@sinclair/typebox";
import { checksumOf, writeDurably } from "../../core/state/file.ts";
import { isMembership, pickSections } from "../../core/state/settings.ts";
import { fits, listOf, object, oneOf, some, text } from "../../core/validate.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { Peer, ShutOut } from "../../mesh/link.ts";
import { parseJson } from "../../util/json.ts";
import { messageOf, Problem } from "../../util/problem.ts";
import type { Copies } from "./copies.ts";
import { refuseLiving, succeed } from "./replace-node.ts";
import { readSnapshot, type Snapshot, snapshotOf } from "./snapshot.ts";
import { type Credentials, takeOver } from "./take-over.ts";

const KIND = "farplug-backup";
const UNDO_FILE = "before-restore.json";
const LOGIN_OPTIONS = ["mqtt_url", "mqtt_username", "mqtt_password"] as const;

const BACKUP = object({
  kind: oneOf([KIND]),
  checksum: text,
  /** `node` and `credentials` are snapshots of the same node; `copies` are those that it keeps of the others. */
  content: object({ node: some(), credentials: some(), copies: listOf(some()) }),
});

const isCredential = (name: string): boolean => isMembership(name) || ["broker_password", "panel"].includes(name);

/** The text of a backup file. It has the node's keys, so that it alone can make a blank box into this node. */
export async function backUp(node: FarplugNode, copies: Copies): Promise<string> {
  const snapshot = snapshotOf(node);
  const options = Object.fromEntries(LOGIN_OPTIONS.map((key) => [key, node.options()[key]]));
  const credentials = { ...snapshot, options, sections: pickSections(node.store.snapshot(), isCredential) };
  // In a crowded mesh, only the hubs have every copy.
  const copyOf = ({ id }: Peer) => (node.link.crowded() ? copies.latest(id, node.signal) : copies.read(id));
  const kept = await Promise.all(node.link.peers.list().map(copyOf));
  const content = { node: snapshot, credentials, copies: kept.flatMap((copy) => copy ?? []) };
  const backup: Static<typeof BACKUP> = { kind: KIND, checksum: checksumOf(content), content };
  return `${JSON.stringify(backup)}\n`;
}

export async function restore(node: FarplugNode, copies: Copies, text: string): Promise<ShutOut> {
  const { snapshot, credentials, others } = readBackup(text);
  const { link } = node;
  const { id, name: label } = snapshot;
  const dead = id === node.id ? undefined : link.peers.get(id);
  if (dead) refuseLiving(dead);
  // Keys from a backup may be outdated, and would let in a node that has been removed since.
  const hasKeys = id === node.id || link.peers.list().some((peer) => link.state(peer.id).state === "up");
  if (hasKeys && id !== node.id && !dead) {
    const message = `This is a backup of ${label}, which is none of the nodes that this box has joined.`;
    throw new Problem("backup-of-stranger", message, "Restore it on a box that has joined no other.");
  }

  const undo = join(node.options().data_dir, UNDO_FILE);
  await writeDurably(undo, await backUp(node, copies)).catch((error) => {
    throw new Problem("state-unwritable", `Cannot save ${undo}: ${messageOf(error)}.`, "Nothing was changed.");
  });
  for (const copy of others) if (!(await copies.read(copy.id))) await copies.keep(copy);
  if (hasKeys && dead) return succeed(node, link.peers.self(), snapshot);
  return { id, label, warnings: await takeOver(node, snapshot, hasKeys ? undefined : credentials) };
}

function readBackup(text: string): { snapshot: Snapshot; credentials: Credentials; others: Snapshot[] } {
  const backup = parseJson(text);
  if (!fits(BACKUP, backup) || backup.checksum !== checksumOf(backup.content)) {
    const cure = 'Nothing was changed. Give a file that "farplug backup" wrote, as it wrote it.';
    throw new Problem("bad-backup", "This is no backup of Farplug, or it is damaged.", cure);
  }
  const { node, credentials, copies } = backup.content;
  const { sections, options } = readSnapshot(credentials);
  const login = Object.fromEntries(LOGIN_OPTIONS.flatMap((key) => (key in options ? [[key, options[key]]] : [])));
  return {
    snapshot: readSnapshot(node),
    credentials: { sections: pickSections(sections, isCredential), options: login },
    others: copies.map(readSnapshot),
  };
}
