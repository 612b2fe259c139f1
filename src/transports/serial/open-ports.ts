import type { Device, DeviceId } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { Report, WorkerContext } from "../../devices/transport.ts";
import type { SerialPlatform } from "../../platform/serial.ts";
import { Channel } from "../../util/channel.ts";
import { Problem } from "../../util/problem.ts";
import { scoped } from "../../util/wait.ts";
import { absent, type LineSource } from "./port/keeper.ts";
import { Port } from "./port/port.ts";
import type { Remotes } from "./remote/remotes.ts";
import { portSettings, valuesOf } from "./settings.ts";
import { watchSilence } from "./silence.ts";

/** Z-Wave sticks leave the bus for up to 3 s when they are reset. */
const PATIENCE_MS = 10_000;

/** `context` is that of the worker that has last heard news. */
type Entry = { port: Port; users: number; context: WorkerContext; changed: Channel; closing?: Promise<void> };

/** The ports that workers are using. Several workers on one tty get the same port. */
export class OpenPorts {
  /** Emitted before the port's tty is opened, and so before any traffic. */
  readonly added = new Channel();
  readonly #entries = new Map<string, Entry>();
  readonly #platform: SerialPlatform;
  readonly #remotes: Pick<Remotes, "open">;
  readonly #node: FarplugNode;

  constructor(node: FarplugNode, platform: SerialPlatform, remotes: Pick<Remotes, "open">) {
    this.#node = node;
    this.#remotes = remotes;
    this.#platform = platform;
  }

  get(device: DeviceId, suffix: string): Port | undefined {
    return this.#entries.get(`${device}/${suffix}`)?.port;
  }

  /** Runs `body` with the tty's port, which follows the device and its settings. `signal` ends with `body`. */
  async use(
    context: WorkerContext,
    suffix: string,
    body: (port: Port, signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const key = `${context.device().id}/${suffix}`;
    const settings = () => portSettings(valuesOf(context.device(), context.desired(), suffix));
    await this.#entries.get(key)?.closing;
    const changed = new Channel();
    const entry: Entry = this.#entries.get(key) ?? {
      port: new Port(
        this.#platform,
        this.#source(() => entry.context.device(), suffix, changed),
        settings(),
        context.log,
      ),
      ...{ users: 0, context, changed },
    };
    if (!this.#entries.has(key)) this.#watch(entry, suffix);
    this.#entries.set(key, entry);
    entry.users++;
    this.added.emit();
    try {
      await scoped(context.signal, (signal) => {
        context.changed.on(() => {
          entry.context = context;
          entry.port.update(settings());
          entry.changed.emit();
        }, signal);
        entry.port.changed.on(() => context.record(readingsOf(entry.port, suffix)), signal);
        context.record(readingsOf(entry.port, suffix));
        return body(entry.port, signal);
      });
    } finally {
      if (--entry.users === 0) {
        entry.closing = entry.port.close().finally(() => this.#entries.delete(key));
        await entry.closing;
      }
    }
  }

  #watch(entry: Entry, suffix: string): void {
    const { port, changed, context } = entry;
    const watched = {
      device: () => entry.context.device(),
      desired: () => entry.context.desired(),
      changed,
      log: context.log,
    };
    const subject = `quarrel ${context.device().id}${suffix}`;
    port.changed.on(() => {
      const { problem } = port.quarrel;
      const name = watched.desired().name ?? watched.device().name;
      this.#node.problems.set(
        subject,
        problem && new Problem(problem.code, `${name}: ${problem.message}`, problem.cure),
      );
    });
    void watchSilence(this.#node, port, watched, suffix, port.signal);
  }

  #source(device: () => Device, suffix: string, changed: Channel): LineSource {
    const platform = this.#platform;
    const url = (): string | undefined => (device().remote ? String(device().origin?.details.url) : undefined);
    const path = (): string | undefined => device().serial.find((tty) => tty.suffix === suffix)?.path;
    return {
      changed,
      // A server that hung up may have restarted, and then must not get what was meant for its earlier self.
      patienceMs: () => (url() ? 0 : PATIENCE_MS),
      isRemote: () => url() !== undefined,
      address: () => url() ?? path(),
      instance: () => url() ?? (path() && `${platform.identify(path() ?? "")} ${device().usb?.deviceNumber}`),
      open: async (mode, events, signal) => {
        const [server, tty, usb] = [url(), path(), device().usb];
        if (server) return this.#remotes.open(server, events, signal);
        if (!tty || (usb && !platform.isStillPlugged(usb))) throw absent();
        return platform.open(tty, mode, events);
      },
    };
  }
}

/** What keeps the port from working, if anything. A device that has dropped out is only waited for. */
export function troubleOf(port: Port, other?: Problem): Report | undefined {
  const problem = port.problem ?? port.overflow ?? other ?? port.silence;
  const isAway = problem?.code === "tty-lost" || problem?.code === "tty-absent";
  return problem && (isAway ? { state: "connecting", reason: problem.text } : { state: "error", problem });
}

export function holderOf(port: Port): string | undefined {
  const peers = port.clients().map(({ peer }) => peer);
  return peers.length > 3
    ? `${peers.slice(0, 3).join(", ")} and ${peers.length - 3} more`
    : peers.join(", ") || undefined;
}

function readingsOf(port: Port, suffix: string): Record<string, string | number> {
  const { received, sent, dropped, overflows } = port.counters;
  const counts = { bytes_received: received, bytes_sent: sent, bytes_dropped: dropped, overflows };
  const readings = Object.entries({ serial_client: holderOf(port) ?? "none", ...counts });
  return Object.fromEntries(readings.map(([key, value]) => [key + suffix, value]));
}
