import type { NodeContext } from "../../core/context.ts";
import { isConnected, type Link, type LinkStream, type NodeId, type StreamRequest } from "../../mesh/link.ts";
import { isObject, type JsonObject, type Scalar, sameJson } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import type { Status } from "../catalog.ts";
import type { DesiredState } from "../desired/state.ts";
import type { Device, DeviceId, TransportName } from "../device.ts";
import { type Report, SHUTDOWN, type TaskContext, type Worker } from "../transport.ts";
import { attachmentStatus, statusOf } from "../views/status.ts";
import { DEVICE_STREAM, REPORTS, readReports, SPECS, slotOf, writeSpec } from "./handover.ts";
import { Mirror } from "./mirror.ts";
import { Leavers, Task } from "./task.ts";

export type PlannedWorker = { transport: TransportName; worker: Worker };

/** A device, and what is desired of it. */
export type Goal = { device: Device; name: string; desired: DesiredState; workers: PlannedWorker[] };

type Running = PlannedWorker & {
  signature: string;
  /** Absent while the worker waits for its device to be plugged in. */
  task?: Task;
  serve?: (request: StreamRequest) => void | Promise<void>;
  streams: Set<LinkStream>;
};

type Entry = { goal: Goal; running: Map<string, Running>; leavers: Leavers };

export interface ReconcilerOutput {
  /** A device's status changed, or its readings with these keys did. */
  changed(id: DeviceId, readingKeys?: string[]): void;
  fired(id: DeviceId, key: string, type: string, attributes: JsonObject): void;
}

/** The owner's half: keeps the workers running that are desired, and tells each target what to attach. */
export class Reconciler {
  readonly #node: NodeContext;
  readonly #link: Link;
  readonly #output: ReconcilerOutput;
  readonly #entries = new Map<DeviceId, Entry>();
  readonly #reports = new Map<NodeId, Map<string, Report>>();
  readonly #mirror: Mirror;

  constructor(node: NodeContext, link: Link, output: ReconcilerOutput) {
    this.#node = node;
    this.#link = link;
    this.#output = output;
    this.#mirror = new Mirror(node, link, SPECS, (target) =>
      this.#attachedTo(target).map(([{ device, name }, { transport, worker, serve }]) => {
        const details = worker.attachment?.details ?? {};
        return { ...writeSpec({ device: device.id, key: worker.key, transport, name, details }), serving: !!serve };
      }),
    );
  }

  /** Call once every device has its goal, so that no target hears half a list. */
  start(): void {
    const link = this.#link;
    link.serve(DEVICE_STREAM, (request) => this.#serve(request), "member");
    this.#node.methods.handle(REPORTS, ({ items }, { from: target }) => {
      const reports = readReports(items);
      this.#reports.set(target, reports);
      const attached = this.#attachedTo(target);
      for (const [{ device }] of attached) this.#output.changed(device.id);
      // It has something attached that was switched off while it was away.
      if (reports.size > attached.length) this.#mirror.update(target, true);
    });
    link.changed.on((target) => {
      const attached = this.#attachedTo(target);
      const reports = this.#reports.get(target);
      const up = isConnected(link.state(target));
      for (const [{ device }, { worker, task, streams }] of attached) {
        // With no stream left, what the target last said may be from before its restart.
        if (up && !streams.size) reports?.delete(slotOf({ device: device.id, key: worker.key }));
        task?.nudge();
        this.#output.changed(device.id);
      }
      if (up || attached.length) this.#mirror.update(target, true);
    }, this.#node.signal);
  }

  /** Ends the workers that `goal` no longer has, and then starts those that it has newly. */
  pursue(goal: Goal): void {
    const { id } = goal.device;
    const entry: Entry = this.#entries.get(id) ?? {
      goal,
      running: new Map(),
      leavers: new Leavers(() => this.#output.changed(id)),
    };
    const news = !sameJson([entry.goal.device, entry.goal.desired], [goal.device, goal.desired]);
    entry.goal = goal;
    this.#entries.set(id, entry);

    const planned = new Map(goal.workers.map((planned) => [planned.worker.key, planned]));
    for (const [key, running] of entry.running) {
      const worker = planned.get(key)?.worker;
      if (worker && signatureOf(worker, goal.device) === running.signature) continue;
      entry.running.delete(key);
      entry.leavers.stop(running.task, this.#node.log.about(goal.name));
      this.#tellTarget(running);
    }
    for (const [key, { transport, worker }] of planned) {
      const running = entry.running.get(key) ?? this.#begin(entry, { transport, worker });
      running.worker = worker;
      entry.running.set(key, running);
      if (news) running.task?.nudge();
      this.#tellTarget(running);
    }
  }

  drop(id: DeviceId): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    const goal = { ...entry.goal, workers: [] };
    this.pursue(goal);
    // Only then, as a device that comes straight back must wait for its old workers.
    void entry.leavers.gone.then(() => this.#entries.get(id)?.goal === goal && this.#entries.delete(id));
  }

  statuses(id: DeviceId): Status[] {
    const entry = this.#entries.get(id);
    if (entry?.leavers.problem) return [statusOf({ state: "error", problem: entry.leavers.problem })];
    return [...(entry?.running.values() ?? [])].map(({ worker, task, serve, streams }) => {
      if (!worker.attachment) return statusOf(task?.report);
      const { target } = worker.attachment;
      return attachmentStatus({
        target: this.#link.peers.get(target)?.label ?? target,
        link: this.#link.state(target),
        serving: !!serve,
        streaming: streams.size > 0,
        worker: task?.report,
        attachment: this.#reports.get(target)?.get(slotOf({ device: id, key: worker.key })),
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
      [...this.#entries.values()].flatMap(({ running, leavers }) => [
        leavers.gone,
        ...[...running.values()].map(({ task }) => task?.stop(SHUTDOWN)),
      ]),
    );
  }

  #begin(entry: Entry, planned: PlannedWorker): Running {
    const { device, name } = entry.goal;
    const running: Running = { ...planned, signature: signatureOf(planned.worker, device), streams: new Set() };
    if (device.present || planned.worker.whileUnplugged) {
      running.task = new Task({
        log: this.#node.log.about(name),
        after: entry.leavers.gone,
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
      await running.worker.run({
        ...context,
        device: () => entry.goal.device,
        desired: () => entry.goal.desired,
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
    if (running?.worker.attachment?.target !== from || !running.serve) {
      const cure = "It is attached again as soon as its owner is ready.";
      throw new Problem("not-offered", "The device is not ready for this node at the moment.", cure);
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

  #tellTarget({ worker }: Running): void {
    if (worker.attachment) this.#mirror.update(worker.attachment.target);
  }

  #attachedTo(target: NodeId): [Goal, Running][] {
    return [...this.#entries.values()].flatMap(({ goal, running }) =>
      [...running.values()]
        .filter(({ worker }) => worker.attachment?.target === target)
        .map((one): [Goal, Running] => [goal, one]),
    );
  }
}

/** A replug ends a worker that needs its device, even one too quick to be seen as an unplug. */
function signatureOf(worker: Worker, { present, usb }: Device): string {
  const plug = worker.whileUnplugged ? [] : [present, usb?.busId, usb?.deviceNumber];
  return JSON.stringify([worker.signature, worker.attachment?.target, plug]);
}
