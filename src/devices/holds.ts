import { type JsonObject, sameJson } from "../base/json.ts";
import { Problem } from "../base/problem.ts";
import { until } from "../base/wait.ts";
import type { Link, NodeId } from "../link/link.ts";
import type { Section } from "../state/store.ts";
import type { Holding } from "./catalog.ts";
import { DEVICE_STREAM, HOLDS, OFFERS, readOffers, slotOf } from "./handover.ts";
import { Mirror } from "./mirror.ts";
import type { NodeBase } from "./node.ts";
import { Task } from "./task.ts";
import { type HoldContext, type Offer, type Report, SHUTDOWN, type TaskContext, type Way } from "./way.ts";

type Hold = { offer: Offer; serving: boolean; task: Task };
type Owner = { holds: Map<string, Hold>; settling: Map<string, Promise<unknown>> };

/** The target's half of attaching: runs a hold for each offer that an owner has made to this node. */
export class Holds {
  readonly #node: NodeBase;
  readonly #link: Link;
  readonly #ways: readonly Way[];
  readonly #stored: Section<Record<NodeId, Offer[]>>;
  readonly #owners = new Map<NodeId, Owner>();
  readonly #mirror: Mirror;

  constructor(node: NodeBase, link: Link, ways: readonly Way[]) {
    this.#node = node;
    this.#link = link;
    this.#ways = ways;
    this.#stored = node.store.section<Record<NodeId, Offer[]>>("holds", {});
    this.#mirror = new Mirror(node, link, HOLDS, (owner) =>
      this.#holdsOf(owner).map((hold) => {
        const report = reportOf(hold);
        const json = report.state === "error" ? { ...report, problem: report.problem.toJSON() } : report;
        return { device: hold.offer.device, key: hold.offer.key, report: json };
      }),
    );
  }

  start(): void {
    const { signal } = this.#node;
    for (const [owner, offers] of Object.entries(this.#stored.get())) {
      this.#accept(
        owner,
        offers.map((offer) => ({ ...offer, serving: false })),
      );
    }
    this.#link.handle(OFFERS, (params, owner) => {
      if (!signal.aborted) this.#accept(owner, readOffers(params));
      return null;
    });
    this.#link.peers.forgotten.on((owner) => this.#accept(owner, []), signal);
    this.#link.changed.on((owner) => {
      const holds = this.#holdsOf(owner);
      for (const hold of holds) {
        if (this.#link.state(owner).state === "down") hold.serving = false;
        hold.task.nudge();
      }
      if (holds.length) this.#mirror.update(owner, true);
    }, signal);
  }

  list(): Holding[] {
    return [...this.#owners.keys()].flatMap((owner) =>
      this.#holdsOf(owner).map((hold) => ({ owner, offer: hold.offer, report: reportOf(hold) })),
    );
  }

  async stop(): Promise<void> {
    const owners = [...this.#owners.values()];
    const stopping = owners.flatMap(({ holds }) => [...holds.values()].map(({ task }) => task.stop(SHUTDOWN)));
    await Promise.all([...stopping, ...owners.flatMap(({ settling }) => [...settling.values()])]);
  }

  #holdsOf(owner: NodeId): Hold[] {
    return [...(this.#owners.get(owner)?.holds.values() ?? [])];
  }

  #accept(ownerId: NodeId, offers: (Offer & { serving: boolean })[]): void {
    const owner: Owner = this.#owners.get(ownerId) ?? { holds: new Map(), settling: new Map() };
    this.#owners.set(ownerId, owner);
    const wanted = new Set(offers.map(slotOf));
    for (const [slot, { offer, task }] of owner.holds) {
      if (wanted.has(slot)) continue;
      owner.holds.delete(slot);
      owner.settling.set(offer.device, Promise.all([owner.settling.get(offer.device), task.stop()]).then(Boolean));
    }
    for (const { serving, ...offer } of offers) {
      const hold = owner.holds.get(slotOf(offer));
      if (!hold) {
        owner.holds.set(slotOf(offer), this.#begin(ownerId, offer, serving, owner.settling.get(offer.device)));
      } else if (hold.serving !== serving || !sameJson(hold.offer, offer)) {
        Object.assign(hold, { offer, serving });
        hold.task.nudge();
      }
    }
    const { [ownerId]: before, ...others } = this.#stored.get();
    const held = this.#holdsOf(ownerId).map(({ offer }) => offer);
    if (!sameJson(before ?? [], held)) this.#stored.keep(held.length ? { ...others, [ownerId]: held } : others);
    // The owner may have restarted, or have begun its job anew, and then knows nothing.
    if (held.length || before) this.#mirror.update(ownerId, true);
  }

  #begin(owner: NodeId, offer: Offer, serving: boolean, after: Promise<unknown> = Promise.resolve()): Hold {
    const log = this.#node.log.about(`${offer.name} from ${this.#link.peers.get(owner)?.label ?? owner}`);
    let loggedPath: string | undefined;
    const task: Task = new Task({
      log,
      after,
      run: (context) => this.#run(owner, hold, context),
      onChange: () => {
        const path = task.report?.state === "attached" ? (task.report.path ?? "this node") : undefined;
        if (path && path !== loggedPath) log.info(`attached at ${path}`);
        loggedPath = path;
        this.#mirror.update(owner);
      },
    });
    const hold: Hold = { offer, serving, task };
    return hold;
  }

  async #run(owner: NodeId, hold: Hold, context: TaskContext): Promise<void> {
    const way = this.#ways.find((way) => way.name === hold.offer.way && way.hold);
    if (!way?.hold) {
      const message = `The target cannot take devices of the kind "${hold.offer.way}".`;
      throw new Problem("unknown-way", message, "Update Farplug on the target.");
    }
    const { signal, changed } = context;
    const connect: HoldContext["connect"] = async (params: JsonObject = {}, options = {}) => {
      if (!hold.serving) hold.task.dropFailure();
      await until(() => hold.serving, signal, changed);
      const { device, key } = hold.offer;
      return this.#link.open(owner, DEVICE_STREAM, { device, key, params }, { ...options, signal });
    };
    await way.hold({ ...context, owner, offer: () => hold.offer, connect });
  }
}

function reportOf({ task }: Hold): Report {
  return task.report ?? { state: "connecting" };
}
