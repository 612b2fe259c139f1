import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { isAddon } from "../core/config/load.ts";
import type { Options } from "../core/config/schema.ts";
import type { NodeContext } from "../core/context.ts";
import { Problems } from "../core/problems.ts";
import { Methods } from "../core/rpc/methods.ts";
import { openStore } from "../core/state/file.ts";
import type { Sections } from "../core/state/schema.ts";
import type { Store } from "../core/state/store.ts";
import type { Device } from "../devices/device.ts";
import type { FarplugNode } from "../devices/node.ts";
import { Registry } from "../devices/registry.ts";
import type { Transport } from "../devices/transport.ts";
import { startLink } from "../mesh/start.ts";
import { linuxInventory } from "../platform/linux/inventory/scan.ts";
import { Channel } from "../util/channel.ts";
import { Log } from "../util/log.ts";
import { coalesced, Mutex } from "../util/mutex.ts";
import { messageOf, Problem } from "../util/problem.ts";
import { VERSION } from "../util/version.ts";
import { serveControlSocket } from "./control-socket.ts";
import { serveDevices } from "./device-methods.ts";
import { serveHealth } from "./health.ts";
import { serveNode } from "./node-methods.ts";
import { OptionsInForce, prepareLog } from "./options-in-force.ts";

export type Integration = (node: FarplugNode) => void | Promise<void>;

export type AgentPlan = {
  /** Gives checked options: at the start, and at each reload. */
  load(context: { reloading: boolean; log: Log }): Options | Promise<Options>;
  /** Runs before the first scan. */
  transports(node: FarplugNode): Transport[] | Promise<Transport[]>;
  /** Started in this order, once the devices are listed. */
  integrations: Integration[];
  /** Lists only these devices, for a stand-in that runs beside an ordinary node. */
  only?(device: Device): boolean;
  /** The folder that holds `sys` and `dev`, for tests. */
  root?: string;
};

/** `node` is another after each `startOver`. */
export type Agent = { readonly node: FarplugNode; stop(): Promise<void> };

/** Lets the answer to the request that asked for a new start get out first. */
const FAREWELL_MS = 100;

/** This node's id: random, and stored at the first start. */
export function nodeIdOf(store: Store): string {
  const stored = store.section("node");
  const id = stored.get().id ?? randomBytes(6).toString("hex");
  stored.keep({ id });
  return id;
}

/** Builds a node from its parts, and starts it. */
export async function startAgent(plan: AgentPlan, log: Log): Promise<Agent> {
  // Every worker and stream listens to some long-lived signal.
  setMaxListeners(0);
  const mutex = new Mutex();
  let stopped = false;
  let run: Agent;

  async function startAgain(own: Options): Promise<void> {
    await sleep(FAREWELL_MS);
    if (stopped) return;
    log.info("Starting over.");
    await run.stop();
    run = await startRun(plan, own, log, startSoon);
  }

  function startSoon(own: Options): void {
    // With no node left, the process must end, so that its service manager starts another.
    mutex.run(() => startAgain(own)).catch((error) => setImmediate(() => rethrow(error)));
  }

  await mutex.run(async () => {
    run = await startRun(plan, await plan.load({ reloading: false, log }), log, startSoon);
  });
  return {
    get node() {
      return run.node;
    },
    stop() {
      stopped = true;
      return mutex.run(() => run.stop());
    },
  };
}

function rethrow(error: unknown): never {
  throw error;
}

/** One life of a node. `startSoon` is given the options as last read, so that a mistake in the file cannot end it. */
async function startRun(plan: AgentPlan, own: Options, log: Log, startSoon: (own: Options) => void): Promise<Agent> {
  prepareLog(log, own);
  const { data_dir } = own;
  const { store, damage, close } = await openStore(data_dir);
  const options = new OptionsInForce(own, store, log);
  const stopping = new AbortController();
  const cleanUps: (() => void | Promise<void>)[] = [close];
  const problems = new Problems(log);
  const reloaded = new Channel();
  let registry: Registry | undefined;
  let startingOver = false;

  async function reloadNow(): Promise<void> {
    try {
      const fresh = await plan.load({ reloading: true, log });
      if (fresh.data_dir !== data_dir) log.warning("The new data_dir takes effect at the next start.");
      options.adopt({ ...fresh, data_dir });
    } catch (error) {
      const { code, text } = Problem.from(error);
      problems.set("options", new Problem(code, text, "The options from before stay in force."));
      throw error;
    }
    for (const subject of ["options", "damage"]) problems.set(subject, undefined);
    reloaded.emit();
    await registry?.reload();
    log.info("Reloaded.");
  }

  async function startOver(edit?: (sections: Sections) => Sections): Promise<void> {
    if (startingOver) throw new Problem("node-stopped", "The node is starting over.", "Try again in a moment.");
    startingOver = true;
    try {
      if (edit) await store.seal(edit(store.snapshot()));
    } catch (error) {
      startingOver = false;
      throw error;
    }
    startSoon(options.own());
  }

  async function stop(): Promise<void> {
    stopping.abort();
    for (let cleanUp = cleanUps.pop(); cleanUp; cleanUp = cleanUps.pop()) {
      try {
        await cleanUp();
      } catch (error) {
        log.error(`While stopping: ${messageOf(error)}`);
      }
    }
  }

  store.outcome.on((problem) => problems.set("state", problem));
  options.overridden.on(() => {
    reloaded.emit();
    registry?.rescan();
  });
  const id = nodeIdOf(store);
  const base: NodeContext = {
    ...{ id, addon: isAddon(), log, store, problems, reloaded, startOver },
    methods: new Methods(id, stopping.signal),
    signal: stopping.signal,
    options: () => options.get(),
    onStop: (cleanUp) => void cleanUps.push(cleanUp),
    reload: coalesced(reloadNow),
  };
  log.info(`Farplug ${VERSION} is starting as "${options.get().node_name}" (${id}), with its data in ${data_dir}.`);
  problems.set("damage", damage);

  try {
    const link = await startLink(base);
    // Its id and key must be on disk before anyone hears of them.
    await store.flush().catch(() => {});
    registry = new Registry(base, link, linuxInventory(plan.root), plan.only);
    const readOptions = async (): Promise<Options> => plan.load({ reloading: false, log: Log.to(() => {}) });
    const node: FarplugNode = { ...base, link, devices: registry, readOptions };
    await registry.start(await plan.transports(node));
    serveDevices(node);
    serveHealth(node);
    serveNode(node, options);
    for (const start of plan.integrations) await start(node);
    await serveControlSocket(node);
    log.info(`Running, with ${registry.list().length} device(s).`);
    return { node, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
