import type { FarplugNode } from "../../devices/node.ts";
import type { ShutOut } from "../../mesh/link.ts";
import { backUp, restore } from "./backup.ts";
import { Copies, handOutCopies } from "./copies.ts";
import { knownEverywhere, knownHere, type Offer, offersAmong } from "./known-devices.ts";
import { type ReplacedDevice, replaceDevice, tellFormerOwner } from "./replace-device.ts";
import { replaceNode } from "./replace-node.ts";
import { pack, unpack, unpackSnapshot } from "./snapshot.ts";
import { takeOver } from "./take-over.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "settings.take": string[];
    "nodes.replace": ShutOut;
    backup: string;
    restore: ShutOut;
    replace: ReplacedDevice;
    "replace.offers": Offer[];
  }
}

/** Lets a node and its devices outlive their hardware: copies of settings, backups, and replacing. */
export function startUpkeep(node: FarplugNode): void {
  const { methods, link, signal } = node;
  const { replacements } = node.devices;
  const copies = new Copies(node);
  copies.serve();
  handOutCopies(node);

  methods.handle("settings.take", ({ packed }) => takeOver(node, unpackSnapshot(packed)));
  methods.handle("nodes.replace", (request, call) => replaceNode(node, copies, request, call.signal));
  methods.handle("backup", async () => pack(await backUp(node, copies)));
  methods.handle("restore", ({ packed }) => restore(node, copies, unpack(packed)));

  methods.handle("replace", (request, call) => replaceDevice({ node, copies, signal: call.signal }, request));
  methods.handle("replace.offers", async (_, call) => offersAmong(await knownEverywhere(node, copies, call.signal)));
  methods.handle("device.known", () => knownHere(node));
  methods.handle("device.replace", ({ old, fresh }) => replacements.replace(old, fresh));
  methods.handle("device.inherit", ({ fresh, bequest }) => replacements.inherit(fresh, bequest));
  methods.handle("device.cede", ({ device }) => replacements.cede(device));

  const unceded = node.store.section("unceded");
  link.changed.on((id) => void tellFormerOwner(node, id), signal);
  for (const { id } of link.peers.list()) void tellFormerOwner(node, id);
  link.peers.forgotten.on((id) => {
    if (unceded.get().length) unceded.keep(unceded.get().filter((place) => place.node !== id));
  }, signal);
}
