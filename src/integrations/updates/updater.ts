import { join } from "node:path";
import type { FarplugNode } from "../../devices/node.ts";
import { notify } from "../../platform/linux/systemd/notify.ts";
import { restartOwnUnit } from "../../platform/linux/systemd/own-unit.ts";
import { beginTrial, endTrial } from "../../platform/linux/systemd/trial.ts";
import { Channel } from "../../util/channel.ts";
import { messageOf, Problem } from "../../util/problem.ts";
import { VERSION } from "../../util/version.ts";
import { pause } from "../../util/wait.ts";
import { packageRoot } from "../panel/installation.ts";
import { lackingOf, neededAfterUpdate } from "./health.ts";
import { updatedInstead } from "./installation.ts";
import { download, type Offer, Offers } from "./source.ts";
import { stage } from "./stage.ts";
import type { UpdateStatus } from "./status.ts";
import { type Plan, Workspace } from "./workspace.ts";

/** A new version is kept once it has been healthy at this many looks in a row. */
const STEADY_LOOKS = 10;
const LOOK_MS = 1000;
const PERCENT = { fetched: 60, staged: 70, trial: 90 };

/** Brings this node to a newer version, and sees that update through after the restart. */
export class Updater {
  readonly changed = new Channel();
  readonly #node: FarplugNode;
  readonly #root = packageRoot();
  readonly #workspace = new Workspace(this.#root);
  readonly #offers: Offers;
  readonly #instead: Problem | undefined;
  #percent: number | undefined;
  #failure: Problem | undefined;
  /** The version to go back to, while this one is on trial. */
  #previous: string | undefined;

  constructor(node: FarplugNode) {
    this.#node = node;
    this.#instead = updatedInstead(this.#root, node.addon);
    this.#offers = new Offers(node);
    this.#offers.changed.on(() => this.changed.emit(), node.signal);
    node.reloaded.on(() => this.#setFailure(undefined), node.signal);
  }

  get onTrial(): boolean {
    return this.#previous !== undefined;
  }

  status(): UpdateStatus {
    return {
      installed: this.#previous ?? VERSION,
      latest: this.#offers.best()?.version ?? VERSION,
      instead: this.#instead?.toJSON(),
      percent: this.#percent,
      failure: this.#failure?.toJSON(),
    };
  }

  /** Takes up the update that an earlier run began, if there is one. */
  async resume(): Promise<void> {
    if (this.#instead) return void notify(["READY=1"]);
    const plan = this.#workspace.readPlan();
    if (plan?.phase === "trial" && plan.to === VERSION) {
      this.#previous = plan.from;
      this.#percent = PERCENT.trial;
      return void this.#standTrial(plan);
    }
    if (plan) this.#setFailure(rolledBack(plan));
    notify(["READY=1"]);
    await this.#clearUp();
  }

  /** Resolves once the update has begun, or there is none. `status` tells how it goes. */
  async install(): Promise<void> {
    if (this.#instead) throw this.#instead;
    await this.#offers.refresh();
    const offer = this.#offers.best();
    if (!offer || this.#percent !== undefined) return;
    this.#setFailure(undefined);
    this.#setPercent(0);
    this.#prepare(offer).catch(async (error) => {
      if (this.#node.signal.aborted) return;
      await this.#clearUp();
      this.#percent = undefined;
      this.#setFailure(Problem.from(error));
    });
  }

  async #prepare({ node: source, version }: Offer): Promise<void> {
    const node = this.#node;
    const workspace = this.#workspace;
    const dataDir = node.options().data_dir;
    node.log.info(`Fetching Farplug ${version} from ${node.link.peers.get(source)?.label ?? source}.`);
    // With a mistake in the options, neither version would start.
    await node.reload();
    const archive = await download(node, source, (share) => this.#setPercent(share * PERCENT.fetched));
    workspace.clear(dataDir);
    await stage(workspace, archive, version);
    this.#setPercent(PERCENT.staged);
    await beginTrial([process.execPath, join(workspace.previous, "dist/update-guard.js"), this.#root]);
    const needed = await neededAfterUpdate(node, source);
    node.signal.throwIfAborted();
    workspace.writePlan({ phase: "staged", from: VERSION, to: version, dataDir, needed });
    node.log.info(`Restarting as Farplug ${version}.`);
    if (await restartOwnUnit()) return;
    throw new Problem("service-failed", "systemd did not restart the service.", 'See "journalctl -u farplug".');
  }

  /** This has no deadline: systemd's stops a version that waits for ever, as it does one that hangs. */
  async #standTrial(plan: Plan): Promise<void> {
    const node = this.#node;
    let lacking: string[] = [];
    node.onStop(() => void (this.onTrial && this.#workspace.writePlan({ ...plan, lacking })));
    for (let steady = 0; steady < STEADY_LOOKS; steady = lacking.length > 0 ? 0 : steady + 1) {
      await pause(LOOK_MS, node.signal);
      if (node.signal.aborted) return;
      const before = lacking.join();
      lacking = await lackingOf(node, plan.needed);
      if (lacking.length > 0 && lacking.join() !== before)
        node.log.info(`On trial, and waiting for ${lacking.join(", ")}.`);
    }
    if (node.signal.aborted) return;
    this.#workspace.dropPlan();
    this.#previous = undefined;
    notify(["READY=1"]);
    node.log.info(`Updated from ${plan.from} to ${plan.to}.`);
    await this.#clearUp();
    this.#setPercent(undefined);
  }

  async #clearUp(): Promise<void> {
    try {
      this.#workspace.dropPlan();
      await endTrial();
      this.#workspace.clear(this.#node.options().data_dir);
    } catch (error) {
      this.#node.log.warning(`The files of the last update stay until the next start: ${messageOf(error)}`);
    }
  }

  #setPercent(percent: number | undefined): void {
    // In steps of ten, as each is a message to the broker.
    const stepped = percent === undefined ? undefined : Math.floor(percent / 10) * 10;
    if (stepped === this.#percent) return;
    this.#percent = stepped;
    this.changed.emit();
  }

  #setFailure(failure: Problem | undefined): void {
    this.#failure = failure;
    this.#node.problems.set("update", failure);
    this.changed.emit();
  }
}

function rolledBack({ from, to, lacking = [] }: Plan): Problem {
  const why =
    lacking.length > 0 ? `it did not get back ${lacking.join(", ")}` : "it crashed or hung, or the box lost power";
  const message = `The update to ${to} was undone, because ${why}. This node runs ${from} again.`;
  const cure = 'Try again, or wait for a later version. "journalctl -u farplug" on that box has the details.';
  return new Problem("update-undone", message, cure);
}
