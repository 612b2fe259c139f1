import type { Duplex } from "node:stream";
import type { FarplugNode } from "../../../devices/node.ts";
import { type AttachmentContext, SHUTDOWN } from "../../../devices/transport.ts";
import type { PluggedAdapter, SerialPlatform, UsbAdapters } from "../../../platform/serial.ts";
import { isObject } from "../../../util/json.ts";
import { type Identity, readIdentity } from "../identity.ts";
import { type SavedAdapter, VirtualAdapter } from "./adapter.ts";
import type { Bridge, SavedBridge, VirtualPort } from "./bridge.ts";
import { claimName, holdName } from "./names.ts";

/** Another version may read what this one saved. Raise this when it could not: the port is then plugged in anew. */
const FORMAT = 1;
/** What a program wrote during a restart waits this long for the owner, and is then dropped as in any outage. */
const OWNER_MS = 10_000;

type Named = { identity: Identity; lacks?: string };
type Saved = Named & { format: number; look: string; adapter: SavedAdapter; bridge: SavedBridge };
type Parts = { node: FarplugNode; platform: SerialPlatform; adapters: UsbAdapters; context: AttachmentContext };
type Emulation = Named & { socket: Duplex; adapter: VirtualAdapter; plugged: PluggedAdapter };

/** Another chip, or another name for it, is another device. */
export function lookOf(platform: SerialPlatform, context: AttachmentContext): string {
  const identity = readIdentity(context.spec().details);
  return identity.isOwn ? `${identity.chip} ${platform.byIdLink(identity)}` : "";
}

/** A virtual USB adapter: the one that this node left plugged in when it last stopped, or else a new one. */
export async function openUsbPort(parts: Parts, name: string, bridge: Bridge): Promise<VirtualPort> {
  const { platform, adapters, context } = parts;
  const { signal } = context;
  const look = lookOf(platform, context);
  const emulation = (await takeOver(parts, name, look, bridge)) ?? (await plugIn(parts, name, bridge));
  const { identity, lacks, socket, adapter, plugged } = emulation;

  const isKept = (): boolean => signal.reason === SHUTDOWN && adapters.canKeep() && !socket.destroyed;
  // Added before any stream to the owner is opened, so this runs while that stream can still say so.
  signal.addEventListener("abort", () => {
    if (!isKept()) return;
    adapter.freeze();
    bridge.promiseReturn();
  });
  return {
    path: plugged.path,
    lacks,
    removed: new Promise((resolve) => (socket.destroyed ? resolve(undefined) : socket.once("close", resolve))),
    async close() {
      const saved = isKept() && (await adapter.save());
      if (!saved || !isKept()) return plugged.unplug();
      plugged.keep({ format: FORMAT, look, identity, lacks, adapter: saved, bridge: bridge.save() } satisfies Saved);
    },
  };
}

async function takeOver(parts: Parts, name: string, look: string, bridge: Bridge): Promise<Emulation | undefined> {
  const { platform, adapters, context } = parts;
  const plugged = adapters.take(name);
  if (!plugged) return undefined;
  const { socket, state } = plugged;
  if (!isObject(state) || state.format !== FORMAT || state.look !== look) {
    await plugged.unplug();
    return undefined;
  }
  const { identity, lacks, ...saved } = state as Saved;
  holdName(platform.byIdLink(identity), context.signal);
  const adapter = new VirtualAdapter(socket, identity, saved.adapter.superSpeed, bridge);
  bridge.port = adapter;
  bridge.restore(saved.bridge);
  adapter.restore(saved.adapter);
  setTimeout(() => context.signal.aborted || adapter.thaw(), OWNER_MS).unref();
  context.log.info(`${plugged.path} has stayed plugged in.`);
  return { identity, lacks, socket, adapter, plugged };
}

async function plugIn({ node, platform, adapters, context }: Parts, name: string, bridge: Bridge): Promise<Emulation> {
  const named = await claimName(node, platform, context, name);
  let running!: Pick<Emulation, "socket" | "adapter">;
  const emulate = (socket: Duplex, superSpeed: boolean): void => {
    running = { socket, adapter: new VirtualAdapter(socket, named.identity, superSpeed, bridge) };
    bridge.port = running.adapter;
  };
  const plugged = await adapters.plug(name, named.identity.chip, emulate, context.signal);
  return { ...named, ...running, plugged };
}
