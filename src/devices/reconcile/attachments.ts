import type { NodeContext } from "../../core/context.ts";
import type { Section } from "../../core/state/store.ts";
import type { Link, NodeId } from "../../mesh/link.ts";
import { sameJson } from "../../util/json.ts";
import type { Log } from "../../util/log.ts";
import { Problem } from "../../util/problem.ts";
import { keepRunning } from "../../util/retry.ts";
import { until } from "../../util/wait.ts";
import type { Attachment } from "../catalog.ts";
import type { Consent } from "../consent.ts";
import type { DeviceId } from "../device.ts";
import { type AttachmentContext, type Report, SHUTDOWN, type TaskContext, type Transport } from "../transport.ts";
import { ownerDown } from "../views/stranded.ts";
import { DEVICE_STREAM, REPORTS, readSpecs, type SentSpec, SPECS, slotOf, writeSpec } from "./handover.ts";
import { Mirror } from "./mirror.ts";
import { type Move, Moves } from "./moves.ts";
import { Leavers, Task } from "./task.ts";

type Running = SentSpec & { task: Task; log: Log; leavers: Leavers };
type Owner = {
  running: Map<string, Running>;
  leavers: Map<DeviceId, Leavers>;
  /** Its list, as last heard. */
  sent: SentSpec[];
  patience?: NodeJS.Timeout;
  awaitingList?: NodeJS.Timeout;
};

/** An owner that restarts, or a link that stumbles, is back sooner than this. */
const OWNER_PATIENCE_MS = 5000;
/** An owner that has seen the link come back sends its list sooner than this. */
const LIST_MS = 1000;

/** The target's half of attaching: runs an attachment for each spec that an owner has sent to this node. */
export class Attachments {
  readonly #node: NodeContext;
  readonly #link: Link;
  readonly #consent: Consent;
  readonly #transports: readonly Transport[];
  readonly #stored: Section<"holds">;
  readonly #owners = new Map<NodeId, Owner>();
  readonly #mirror: Mirror;
  readonly #moves: Moves;

  constructor(node: NodeContext, link: Link, consent: Consent, transports: readonly Transport[]) {
    this.#node = node;
    this.#link = link;
    this.#consent = consent;
    this.#transports = transports;
    this.#stored = node.store.section("holds");
    this.#moves = new Moves(node.store);
    this.#mirror = new Mirror(node, link, REPORTS, (owner) =>
      this.#from(owner).map((running) => {
        const report = reportOf(running);
        const json = report.state === "error" ? { ...report, problem: report.problem.toJSON() } : report;
        return { device: running.spec.device, key: running.spec.key, report: json };
      }),
    );
  }

  start(): void {
    const { signal } = this.#node;
    for (const [owner, specs] of Object.entries(this.#stored.get())) this.#accept(owner, readSpecs(specs));
    this.#node.methods.handle(SPECS, ({ items }, { from }) => {
      if (signal.aborted) return;
      const sent = readSpecs(items);
      this.#moves.heardFrom(from, sent);
      this.#accept(from, sent);
    });
    this.#node.methods.handle("device.moved", (move) => this.#move(move));
    this.#link.peers.forgotten.on((owner) => this.#accept(owner, []), signal);
    this.#link.changed.on((owner) => {
      const all = this.#from(owner);
      for (const running of all) {
        if (this.#link.state(owner).state === "down") running.serving = false;
        running.task.nudge();
      }
      if (all.length) this.#mirror.update(owner, true);
      this.#awaitList(owner);
      this.#judge(owner);
    }, signal);
  }

  list(): Attachment[] {
    return [...this.#owners.keys()].flatMap((owner) =>
      this.#from(owner).map((running) => ({ owner, spec: running.spec, report: reportOf(running) })),
    );
  }

  async stop(): Promise<void> {
    const owners = [...this.#owners.values()];
    for (const timer of owners.flatMap(({ patience, awaitingList }) => [patience, awaitingList])) clearTimeout(timer);
    const stopping = owners.flatMap(({ running }) => [...running.values()].map(({ task }) => task.stop(SHUTDOWN)));
    await Promise.all([...stopping, ...owners.flatMap(({ leavers }) => [...leavers.values()].map(({ gone }) => gone))]);
  }

  #from(owner: NodeId): Running[] {
    return [...(this.#owners.get(owner)?.running.values() ?? [])];
  }

  /** Resolves once the path is free for the new owner's attachment. */
  async #move(move: Move): Promise<void> {
    const { from, to } = move;
    await this.#moves.add(move);
    this.#accept(from.node, this.#from(from.node));
    await this.#owners.get(from.node)?.leavers.get(from.device)?.gone;
    // What is attached already under the new address must be plugged in again, to get that path.
    const running = this.#from(to.node);
    this.#accept(
      to.node,
      running.filter(({ spec }) => spec.device !== to.device),
    );
    this.#accept(to.node, running);
  }

  /** An owner that only stalled has seen no outage, and sends nothing. Its last list then still holds. */
  #awaitList(id: NodeId): void {
    const owner = this.#owners.get(id);
    if (!owner?.running.size || this.#node.signal.aborted) return;
    clearTimeout(owner.awaitingList);
    if (this.#link.state(id).state === "down") return;
    owner.awaitingList = setTimeout(() => this.#accept(id, owner.sent), LIST_MS).unref();
  }

  /** Raises the problem once an owner has been down for a while, and clears it at once. */
  #judge(id: NodeId): void {
    const owner = this.#owners.get(id);
    if (!owner || this.#node.signal.aborted) return;
    const isDown = (): boolean => this.#link.state(id).state === "down" && owner.running.size > 0;
    const tell = (): void => {
      clearTimeout(owner.patience);
      owner.patience = undefined;
      this.#node.problems.set(`owner ${id}`, isDown() ? ownerDown(id, this.list(), this.#link) : undefined);
    };
    if (isDown()) owner.patience ??= setTimeout(tell, OWNER_PATIENCE_MS).unref();
    else tell();
  }

  #accept(ownerId: NodeId, all: SentSpec[]): void {
    const sent = this.#moves.stillOwned(ownerId, all);
    const owner: Owner = this.#owners.get(ownerId) ?? { running: new Map(), leavers: new Map(), sent };
    this.#owners.set(ownerId, owner);
    clearTimeout(owner.awaitingList);
    owner.sent = sent.map(({ spec, serving }) => ({ spec, serving }));
    const wanted = new Set(sent.map(({ spec }) => slotOf(spec)));
    for (const [slot, { task, log, leavers }] of owner.running) {
      if (wanted.has(slot)) continue;
      owner.running.delete(slot);
      leavers.stop(task, log);
    }
    for (const { spec, serving } of sent) {
      const running = owner.running.get(slotOf(spec));
      if (!running) {
        const leavers = owner.leavers.get(spec.device) ?? new Leavers(() => this.#mirror.update(ownerId));
        owner.leavers.set(spec.device, leavers);
        owner.running.set(slotOf(spec), this.#begin(ownerId, { spec, serving }, leavers));
      } else if (running.serving !== serving || !sameJson(running.spec, spec)) {
        Object.assign(running, { spec, serving });
        running.task.nudge();
      }
    }
    const { [ownerId]: before, ...others } = this.#stored.get();
    const specs = this.#from(ownerId).map(({ spec }) => writeSpec(spec));
    if (!sameJson(before ?? [], specs)) this.#stored.keep(specs.length ? { ...others, [ownerId]: specs } : others);
    // The owner may have restarted, or have begun its worker anew, and then knows nothing.
    if (specs.length || before) this.#mirror.update(ownerId, true);
    this.#judge(ownerId);
  }

  #begin(owner: NodeId, sent: SentSpec, leavers: Leavers): Running {
    const log = this.#node.log.about(`${sent.spec.name} from ${this.#link.peers.get(owner)?.label ?? owner}`);
    let loggedPath: string | undefined;
    const task: Task = new Task({
      log,
      after: leavers.gone,
      run: (context) =>
        this.#consent.guard(owner, running.spec, context, (signal) =>
          this.#run(owner, running, { ...context, signal }),
        ),
      onChange: () => {
        const path = task.report?.state === "attached" ? (task.report.path ?? "this node") : undefined;
        if (path && path !== loggedPath) log.info(`attached at ${path}`);
        loggedPath = path;
        this.#mirror.update(owner);
        this.#judge(owner);
      },
    });
    const running: Running = { ...sent, task, log, leavers };
    return running;
  }

  async #run(owner: NodeId, running: Running, context: TaskContext): Promise<void> {
    const transport = this.#transports.find(({ name }) => name === running.spec.transport);
    if (!transport?.attach) {
      const message = `The target cannot take devices of the kind "${running.spec.transport}".`;
      throw new Problem("unknown-way", message, "Update Farplug on the target.");
    }
    const { signal, changed, report } = context;
    const connect: AttachmentContext["connect"] = async (params = {}, options = {}) => {
      if (!running.serving) running.task.dropFailure();
      await until(() => running.serving, signal, changed);
      const { device, key } = running.spec;
      return this.#link.open(owner, DEVICE_STREAM, { device, key, params }, { ...options, signal });
    };
    const refused = (error: unknown): undefined => {
      const problem = Problem.from(error);
      // Any other refusal passes by itself: the link is down, or the worker is starting again.
      report(
        problem.code === "link-full" ? { state: "error", problem } : { state: "connecting", reason: problem.message },
      );
    };
    const stayConnected: AttachmentContext["stayConnected"] = (use, options) =>
      keepRunning({ signal, firstMs: 50, maxMs: 2000, wakers: [changed] }, async () => {
        const connection = await connect({}, options?.()).catch(refused);
        if (connection) await use(connection);
      });
    const home = this.#moves.homeOf(owner, running.spec.device);
    await transport.attach({ ...context, owner, home, spec: () => running.spec, connect, stayConnected });
  }
}

function reportOf({ task, leavers: { problem } }: Running): Report {
  return problem ? { state: "error", problem } : (task.report ?? { state: "connecting" });
}
