import type { FarplugNode } from "../../devices/node.ts";
import type { Peer } from "../../mesh/link.ts";
import { Problem } from "../../util/problem.ts";
import { aborted } from "../../util/wait.ts";
import { offerPackage } from "./source.ts";
import type { UpdateRow, UpdateStatus } from "./status.ts";
import { Updater } from "./updater.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "update.status": UpdateStatus;
    "update.install": UpdateStatus;
    updates: UpdateRow[];
  }
}

/** Lets this node be updated, hand its own version on, and have other nodes update. */
export async function startUpdates(node: FarplugNode): Promise<void> {
  const { link, methods } = node;
  const updater = new Updater(node);
  await updater.resume();
  offerPackage(node, () => !updater.onTrial);

  methods.handle("update.status", () => updater.status());
  methods.handle("update.install", () => updater.install().then(() => updater.status()));
  methods.handle("update.watch", async (_, { send, signal }) => {
    updater.changed.on(() => send(updater.status()), signal);
    send(updater.status());
    await aborted(signal);
  });
  methods.handle("updates", ({ node: name, install }, { signal }) => {
    const peers = name === undefined ? [link.peers.self(), ...link.peers.list()] : [link.peers.resolve(name)];
    return Promise.all(peers.map((peer) => rowOf(peer, install === true, signal)));
  });

  async function rowOf({ id, label }: Peer, install: boolean, signal: AbortSignal): Promise<UpdateRow> {
    try {
      const state = link.state(id);
      // Dialling it would hold up the answers of all the others.
      if (id !== node.id && state.state === "down" && state.problem) throw state.problem;
      const status = await link.request(id, "update.status", {}, signal);
      if (!install || status.instead) return { id, name: label, status };
      return { id, name: label, status: await link.request(id, "update.install", {}, signal) };
    } catch (error) {
      const problem = Problem.from(error);
      return { id, name: label, problem: (problem.code === "link-not-offered" ? tooOld() : problem).toJSON() };
    }
  }
}

function tooOld(): Problem {
  const cure = 'Paste a line from "Add a node" on that box once more. From then on it can.';
  return new Problem("update-too-old", "This node's Farplug cannot update itself.", cure);
}
