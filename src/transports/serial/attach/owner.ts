import type { DesiredState } from "../../../devices/desired/state.ts";
import type { Device } from "../../../devices/device.ts";
import type { FarplugNode } from "../../../devices/node.ts";
import type { Worker, WorkerContext } from "../../../devices/transport.ts";
import type { NodeId } from "../../../mesh/link.ts";
import type { LineFault, LineSettings } from "../../../platform/line-settings.ts";
import { Problem } from "../../../util/problem.ts";
import { aborted } from "../../../util/wait.ts";
import type { GenericPorts } from "../generic-ports.ts";
import { detailsOf } from "../identity.ts";
import { type OpenPorts, troubleOf } from "../open-ports.ts";
import type { Port } from "../port/port.ts";
import { Session } from "../port/session.ts";
import { stateOf } from "../settings.ts";
import { FaultMarks } from "./fault-marks.ts";
import {
  dataFrames,
  frameReader,
  messageFrame,
  type Position,
  readTargetMessage,
  type TargetMessage,
  withReceipt,
} from "./frames.ts";

const GROUP = "attached";
const RECEIPT_MS = 200;
/** An adapter that has just been opened reports its carrier a moment later. */
const CARRIER_MS = 1000;
/** Enough for a target to try an update that hangs, and to go back. */
const RETURN_MS = 180_000;
const SETTINGS = ["coding", "flowControl"] as const;

type Setting = (typeof SETTINGS)[number];

/** Serves one tty to its target, plugged in or not. */
export function attachWorker(
  { node, ports, genericPorts }: { node: FarplugNode; ports: OpenPorts; genericPorts: GenericPorts },
  device: Device,
  desired: DesiredState & { target: NodeId },
  suffix: string,
): Worker {
  const { target } = desired;

  async function serve(context: WorkerContext, port: Port, signal: AbortSignal): Promise<void> {
    let session: TargetSession | undefined;
    // With no trouble here, it is the target that knows how the attachment is doing.
    const report = (): void =>
      context.report(troubleOf(port, session?.refused) ?? { state: "idle", reason: suspension(context, suffix) });
    signal.addEventListener("abort", () => session?.dismiss("the port is no longer attached"));
    port.reserve(GROUP, signal);
    context.changed.on(report, signal);
    const suspended = suspension(context, suffix);
    if (suspended) context.log.warning(suspended);
    await port.settled();
    port.changed.on(report, signal);
    context.serve(({ accept }) => {
      const earlier = session;
      // With both there for a moment, the port does not return to its own settings, which could reset the device.
      const rules = { name: GROUP, takeover: true, resumes: true, maxClients: earlier?.isAwaited ? 2 : 1 };
      const label = node.link.peers.get(target)?.label ?? target;
      session = new TargetSession(port, accept(), rules, label);
      session.position = earlier?.position;
      session.onMet = (knowsChips) => genericPorts.meetTarget(context, suffix, label, knowsChips);
      port.admit(session);
      if (earlier?.isAwaited) earlier.handOver(session);
    });
    report();
    await aborted(signal);
  }

  return {
    key: `serial_attach${suffix}`,
    signature: target,
    whileUnplugged: true,
    attachment: { target, details: detailsOf(device, suffix, node.id, genericPorts.choice(device, desired, suffix)) },
    run: (context) => ports.use(context, suffix, (port, signal) => serve(context, port, signal)),
  };
}

/** Says so if attaching keeps the port's other users out. */
function suspension(context: WorkerContext, suffix: string): string | undefined {
  const { share, esphome, modbus, while_attached } = stateOf(context.desired(), suffix);
  if ((share || esphome) && while_attached !== "listen")
    return 'Sharing is suspended while it is attached. To let its readers stay, set "While attached" to listen.';
  return modbus ? "The Modbus gateway is suspended while it is attached." : undefined;
}

/** The target, as a client of the port. */
export class TargetSession extends Session {
  override readonly permanent = true;
  /** How far the target's data has got, over this stream and the earlier ones. */
  position: Position | undefined;
  /** Called at the stream's first message, which says whether the target can emulate bridge chips. */
  onMet: ((knowsChips: boolean) => void) | undefined;
  readonly #faults = new FaultMarks();
  /** Kept apart, so that a stick without flow control still gets its baud rate. */
  readonly #asked: Partial<Record<Setting, Partial<LineSettings>>> = {};
  readonly #refused: Partial<Record<Setting, Problem>> = {};
  readonly #read = frameReader(
    (data) => this.#data(data),
    (message) => this.#obey(readTargetMessage(message)),
  );
  #receipt: NodeJS.Timeout | undefined;
  #receipted = 0;
  #settling: NodeJS.Timeout | undefined;
  #awaiting: NodeJS.Timeout | undefined;

  /** The target restarts. Meanwhile this holds the line as it is, and collects the device's data. */
  get isAwaited(): boolean {
    return this.#awaiting !== undefined;
  }

  /** A program cannot be told that its settings were refused, so the status says it. */
  get refused(): Problem | undefined {
    return this.#refused.coding ?? this.#refused.flowControl;
  }

  handOver(next: TargetSession): void {
    while (this.backlog.length > 0) next.deliver(this.backlog.shift());
    this.dismiss("it has restarted");
  }

  override disconnect(reason: string): void {
    if (!this.isAwaited) super.disconnect(reason);
  }

  override deliver(data: Buffer, fault?: LineFault): void {
    this.#faults.add(data.length, fault);
    super.deliver(data);
  }

  override lineOpened(): void {
    // An adapter that is being pulled out can seem to refuse, and the program will not ask again.
    for (const what of SETTINGS) if (this.#refused[what]) this.#configure(what, this.#asked[what] ?? {});
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      this.#settling = undefined;
      this.modemChanged();
    }, CARRIER_MS).unref();
  }

  override modemChanged(): void {
    this.#tell();
  }

  /** With a receipt, so that what the device has answered is not counted as dropped if this node dies next. */
  protected override encode(data: Buffer): Buffer {
    const frames = this.#framesOf(data);
    if (this.#receipted === this.bytesToDevice) return frames;
    this.#receipted = this.bytesToDevice;
    return withReceipt(this.#receipted, frames);
  }

  #framesOf(data: Buffer): Buffer {
    const frames: Buffer[] = [];
    for (let at = 0; at < data.length; ) {
      const { length, fault } = this.#faults.take(data.length - at);
      if (length === data.length && !fault) return dataFrames(data);
      if (fault) frames.push(messageFrame({ fault }));
      frames.push(dataFrames(data.subarray(at, at + length)));
      at += length;
    }
    return Buffer.concat(frames);
  }

  protected override receive(chunk: Buffer): void {
    // What an ended stream still brings is counted when the next one opens.
    if (!this.gone) this.#read(chunk);
  }

  /** Only the latest state matters, so while the stream is full it waits, and nothing piles up. */
  readonly #tell = (): void => {
    if (this.stream.writableNeedDrain) {
      this.stream.off("drain", this.#tell).prependOnceListener("drain", this.#tell);
      return;
    }
    const { modem, open } = this.port.state();
    const dcd = modem.dcd || (this.#settling ? undefined : false);
    const known = this.watchesModem && open;
    this.say(messageFrame({ taken: this.bytesToDevice, modem: known ? { ...modem, dcd } : undefined }));
  };

  #await(): void {
    this.suspend(true);
    this.#awaiting ??= setTimeout(() => this.dismiss("it did not come back"), RETURN_MS).unref();
  }

  /** Disconnects it even if it is awaited. */
  dismiss(reason: string): void {
    clearTimeout(this.#awaiting);
    this.#awaiting = undefined;
    this.disconnect(reason);
  }

  #data(data: Buffer): void {
    if (this.position) this.position.offset += data.length;
    this.toDevice(data);
    this.#receipt ??= setTimeout(() => {
      this.#receipt = undefined;
      this.#tell();
    }, RECEIPT_MS).unref();
  }

  #obey(message: TargetMessage): void {
    const { open, coding, flowControl, faults, signals, breaking, dropped = 0, position } = message;
    this.onMet?.(message.knowsChips === true);
    this.onMet = undefined;
    // An owner that has restarted, or a target that gives no position, leaves only the target's own reckoning.
    const known = position && this.position?.port === position.port ? this.position : undefined;
    this.port.drop(position && known ? position.offset - known.offset : dropped);
    this.position = position ?? this.position;
    if (open !== undefined) {
      // As with a local tty, what arrives while no program has it open is for nobody.
      this.listening = open;
      if (!open) for (const waiting of [this.backlog, this.#faults]) waiting.clear();
      this.watchModem(open);
      this.port.regulate();
    }
    if (faults !== undefined) this.port.configure({ faults }).catch(() => {});
    if (coding) this.#configure("coding", coding);
    if (flowControl) this.#configure("flowControl", { flowControl });
    if (signals) this.port.setSignals(signals).catch(() => {});
    if (breaking !== undefined) void this.port.setBreak(breaking);
    if (message.returning) this.#await();
  }

  #configure(what: Setting, change: Partial<LineSettings>): void {
    this.#asked[what] = change;
    void this.port
      .configure(change)
      .then(() => undefined, Problem.from)
      .then((problem) => {
        this.#refused[what] = problem;
        this.port.changed.emit();
      });
  }
}
