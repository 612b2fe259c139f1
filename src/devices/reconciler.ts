import { isObject, type JsonObject, type Scalar, sameJson } from "../base/json.ts";
import { Problem } from "../base/problem.ts";
import type { Link, LinkStream, NodeId, StreamRequest } from "../link/link.ts";
import type { Status } from "./catalog.ts";
import type { Wish } from "./control.ts";
import type { Device, DeviceId, WayName } from "./device.ts";
import { DEVICE_STREAM, HOLDS, OFFERS, readHolds, slotOf } from "./handover.ts";
import { Mirror } from "./mirror.ts";
import type { NodeBase } from "./node.ts";
import { attachmentStatus, statusOf } from "./status.ts";
import { Task } from "./task.ts";
import { type Job, type Report, SHUTDOWN, type TaskContext } from "./way.ts";

export type PlannedJob = { way: WayName; job: Job };

/** A device, and what is wished of it. */
export type Goal = { device: Device; name: string; wish: Wish; jobs: PlannedJob[] };

type Running = PlannedJob & {
  signature: string;
  /** Absent while the job waits for its device to be plugged in. */
  task?: Task;
  serve?: (request: StreamRequest) => void | Promise<void>;
  streams: Set<LinkStream>;
};

type Entry = { goal: Goal; running: Map<string, Running>; settling: Promise<unknown> };

export interface ReconcilerOutput {
  /** A device's status changed, or its readings with these keys did. */
  changed(id: DeviceId, readingKeys?: string[]): void;
  fired(id: DeviceId, key: string, type: string, attributes: JsonObject): void;
}

/** The owner's half: keeps the jobs running that the wishes call for, and tells each target what to hold. */
export class Reconciler {
  readonly #node: NodeBase;
  readonly #link: Link;
  readonly #output: ReconcilerOutput;
  readonly #entries = new Map<DeviceId, Entry>();
  readonly #holdReports = new Map<NodeId, Map<string, Report>>();
  readonly #mirror: Mirror;

  constructor(node: NodeBase, link: Link, output: ReconcilerOutput) {
    this.#node = node;
    this.#link = link;
    this.#output = output;
    this.#mirror = new Mirror(node, link, OFFERS, (target) =>
      this.#offeredTo(target).map(([{ device, name }, { way, job, serve }]) => {
        return { device: device.id, key: job.key, way, name, details: job.offer?.details, serving: !!serve };
      }),
    );
  }

  /** Call once every device has its goal, so that no target hears half a list. */
  start(): void {
    const link = this.#link;
    link.serve(DEVICE_STREAM, (request) => this.#serve(request));
    link.handle(HOLDS, (params, target) => {
      const reports = readHolds(params);
      this.#holdReports.set(target, reports);
      const offered = this.#offeredTo(target);
      for (const [{ device }] of offered) this.#output.changed(device.id);
      // It holds something whose wish ended while it was away.
      if (reports.size > offered.length) this.#mirror.update(target, true);
      return null;
    });
    link.changed.on((target) => {
      const offered = this.#offeredTo(target);
      const reports = this.#holdReports.get(target);
      const up = link.state(target).state === "up";
      for (const [{ device }, { job, task, streams }] of offered) {
        // With no stream left, what the target last said may be from before its restart.
        if (up && !streams.size) reports?.delete(slotOf({ device: device.id, key: job.key }));
        task?.nudge();
        this.#output.changed(device.id);
      }
      if (up || offered.length) this.#mirror.update(target, true);
    }, this.#node.signal);
  }

  /** Ends the jobs that `goal` no longer has, and then starts those that it has newly. */
  pursue(goal: Goal): void {
    const { id } = goal.device;
    const entry: Entry = this.#entries.get(id) ?? { goal, running: new Map(), settling: Promise.resolve() };
    const news = !sameJson([entry.goal.device, entry.goal.wish], [goal.device, goal.wish]);
    entry.goal = goal;
    this.#entries.set(id, entry);

    const planned = new Map(goal.jobs.map((planned) => [planned.job.key, planned]));
    for (const [key, running] of entry.running) {
      const job = planned.get(key)?.job;
      if (job && signatureOf(job, goal.device) === running.signature) continue;
      entry.running.delete(key);
      entry.settling = Promise.all([entry.settling, running.task?.stop()]).then(Boolean);
      this.#tellTarget(running);
    }
    for (const [key, { way, job }] of planned) {
      const running = entry.running.get(key) ?? this.#begin(entry, { way, job });
      running.job = job;
      entry.running.set(key, running);
      if (news) running.task?.nudge();
      this.#tellTarget(running);
    }
  }

  drop(id: DeviceId): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    const goal = { ...entry.goal, jobs: [] };
    this.pursue(goal);
    // Only then, as a device that comes straight back must wait for its old jobs.
    void entry.settling.then(() => this.#entries.get(id)?.goal === goal && this.#entries.delete(id));
  }

  statuses(id: DeviceId): Status[] {
    return [...(this.#entries.get(id)?.running.values() ?? [])].map(({ job, task, serve, streams }) => {
      if (!job.offer) return statusOf(task?.report);
      const { target } = job.offer;
      return attachmentStatus({
        target: this.#link.peers.get(target)?.label ?? target,
        link: this.#link.state(target),
        serving: !!serve,
        streaming: streams.size > 0,
        job: task?.report,
        hold: this.#holdReports.get(target)?.get(slotOf({ device: id, key: job.key })),
      });
    });
  }

  readings(id: DeviceId): Record<string, Scalar> {
    const all = [...(this.#entries.get(id)?.running.values() ?? [])].flatMap(({ task }) => {
      return Object.entries(task?.readings ?? {});
    });
    return Object.fromEntries(all.filter((reading): reading is [string, Scalar] => reading[1] !== undefined));
  }

  async stop(): Promise<void> {
    await Promise.all(
      [...this.#entries.values()].flatMap(({ running, settling }) => [
        settling,
        ...[...running.values()].map(({ task }) => task?.stop(SHUTDOWN)),
      ]),
    );
  }

  #begin(entry: Entry, planned: PlannedJob): Running {
    const { device, name } = entry.goal;
    const running: Running = { ...planned, signature: signatureOf(planned.job, device), streams: new Set() };
    if (device.present || planned.job.whileUnplugged) {
      running.task = new Task({
        log: this.#node.log.about(name),
        after: entry.settling,
        run: (context) => this.#run(entry, running, context),
        onChange: (readingKeys) => this.#output.changed(device.id, readingKeys),
      });
    }
    return running;
  }

  async #run(entry: Entry, running: Running, context: TaskContext): Promise<void> {
    const { id } = entry.goal.device;
    const setServing = (serve: Running["serve"]): void => {
      running.serve = serve;
      this.#tellTarget(running);
      this.#output.changed(id);
    };
    try {
      await running.job.run({
        ...context,
        device: () => entry.goal.device,
        wish: () => entry.goal.wish,
        emit: (key, type, attributes) => this.#output.fired(id, key, type, attributes),
        serve: (handler) => {
          if (context.signal.aborted) return;
          running.task?.dropFailure();
          running.task?.dropWaiting();
          setServing(handler);
        },
      });
    } finally {
      setServing(undefined);
      for (const stream of running.streams) stream.destroy();
    }
  }

  async #serve({ from, params, accept }: StreamRequest): Promise<void> {
    const id = String(params.device);
    const running = this.#entries.get(id)?.running.get(String(params.key));
    if (running?.job.offer?.target !== from || !running.serve) {
      const cure = "It is attached again as soon as its owner offers it.";
      throw new Problem("not-offered", "The device is not offered to this node at the moment.", cure);
    }
    running.task?.dropWaiting();
    const track = (reply?: JsonObject): LinkStream => {
      const stream = accept(reply);
      running.streams.add(stream);
      stream.once("close", () => {
        running.streams.delete(stream);
        this.#output.changed(id);
      });
      return stream;
    };
    await running.serve({ from, params: isObject(params.params) ? (params.params as JsonObject) : {}, accept: track });
  }

  #tellTarget({ job }: Running): void {
    if (job.offer) this.#mirror.update(job.offer.target);
  }

  #offeredTo(target: NodeId): [Goal, Running][] {
    return [...this.#entries.values()].flatMap(({ goal, running }) =>
      [...running.values()]
        .filter(({ job }) => job.offer?.target === target)
        .map((one): [Goal, Running] => [goal, one]),
    );
  }
}

/** A replug ends a job that needs its device, even one too quick to be seen as an unplug. */
function signatureOf(job: Job, { present, usb }: Device): string {
  const plug = job.whileUnplugged ? [] : [present, usb?.busId, usb?.deviceNumber];
  return JSON.stringify([job.signature, job.offer?.target, plug]);
}
