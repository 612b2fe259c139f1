import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { Channel } from "../base/channel.ts";
import type { Log } from "../base/log.ts";
import { Methods } from "../base/methods.ts";
import { messageOf, Problem } from "../base/problem.ts";
import { ProblemBoard } from "../base/problem-board.ts";
import { mergedTurns } from "../base/turns.ts";
import { VERSION } from "../base/version.ts";
import type { Device } from "../devices/device.ts";
import type { FarplugNode, NodeBase } from "../devices/node.ts";
import { Registry } from "../devices/registry.ts";
import type { Way } from "../devices/way.ts";
import { startLink } from "../link/start.ts";
import { secretsIn } from "../options/check.ts";
import { isAddon } from "../options/load.ts";
import type { Options } from "../options/schema.ts";
import { openStore } from "../state/file.ts";
import type { Store } from "../state/store.ts";
import { serveControlSocket } from "./control-socket.ts";
import { serveDevices } from "./device-methods.ts";
import { serveHealth } from "./health.ts";
import { usualViews, usualWays } from "./parts.ts";

export type Part = (node: FarplugNode) => void | Promise<void>;

export type AgentPlan = {
  /** Gives checked options: at the start, and at each reload. */
  load(context: { reloading: boolean; log: Log }): Options | Promise<Options>;
  /** In place of the usual ways. It runs before the first scan. */
  ways?(node: FarplugNode): Way[] | Promise<Way[]>;
  /** Started once the devices are listed, after the usual views. */
  parts?: Part[];
  /** In place of MQTT and the panel. */
  views?: Part[];
  /** Lists only these devices, for a stand-in that runs beside an ordinary node. */
  only?(device: Device): boolean;
  /** The folder that holds `sys` and `dev`, for tests. */
  root?: string;
};

export type Agent = { node: FarplugNode; stop(): Promise<void> };

/** This node's id: random, and stored at the first start. */
export function nodeIdOf(store: Store): string {
  const stored = store.section<{ id?: string }>("node", {});
  const id = stored.get().id ?? randomBytes(6).toString("hex");
  stored.keep({ id });
  return id;
}

/** Builds a node from its parts, and starts it. */
export async function startAgent(plan: AgentPlan, log: Log): Promise<Agent> {
  // Every job and stream listens to some long-lived signal.
  setMaxListeners(0);
  let options = adopt(await plan.load({ reloading: false, log }), log);
  const { store, damage, close } = await openStore(options.data_dir);
  const stopping = new AbortController();
  const cleanUps: (() => void | Promise<void>)[] = [close];
  const problems = new ProblemBoard(log);
  const reloaded = new Channel();
  let registry: Registry | undefined;

  async function reloadNow(): Promise<void> {
    try {
      const fresh = await plan.load({ reloading: true, log });
      if (fresh.data_dir !== options.data_dir) log.warning("The new data_dir takes effect at the next start.");
      options = adopt({ ...fresh, data_dir: options.data_dir }, log);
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
  const base: NodeBase = {
    ...{ id: nodeIdOf(store), addon: isAddon(), log, store, problems, reloaded },
    methods: new Methods(),
    signal: stopping.signal,
    options: () => options,
    onStop: (cleanUp) => void cleanUps.push(cleanUp),
    reload: mergedTurns(reloadNow),
  };
  log.info(
    `Farplug ${VERSION} is starting as "${options.node_name}" (${base.id}), with its data in ${options.data_dir}.`,
  );
  problems.set("damage", damage);

  try {
    const link = await startLink(base);
    // Its id and key must be on disk before anyone hears of them.
    await store.flush().catch(() => {});
    registry = new Registry(base, link, plan);
    const node: FarplugNode = { ...base, link, devices: registry };
    await registry.start(await (plan.ways ?? usualWays)(node));
    serveDevices(node);
    serveHealth(node);
    node.methods.handle("reload", async () => void (await node.reload()));
    for (const part of [...(plan.views ?? usualViews), ...(plan.parts ?? [])]) await part(node);
    await serveControlSocket(node);
    log.info(`Running, with ${registry.list().length} device(s).`);
    return { node, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function adopt(options: Options, log: Log): Options {
  log.setLevel(options.log_level);
  for (const secret of secretsIn(options)) log.hide(secret);
  return options;
}
