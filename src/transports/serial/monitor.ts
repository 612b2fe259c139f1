import type { Params } from "../../core/rpc/map.ts";
import type { Call } from "../../core/rpc/methods.ts";
import type { Catalog } from "../../devices/catalog.ts";
import { Problem } from "../../util/problem.ts";
import { scoped, until } from "../../util/wait.ts";
import type { OpenPorts } from "./open-ports.ts";
import type { Port } from "./port/port.ts";

const BATCH_MS = 100;
const BATCH_BYTES = 8 * 1024;
const BATCH_CHUNKS = 200;

type Batch = { bytes: number; chunks: number; skipped: number };

/**
 * Streams a port's traffic, read-only, until the caller leaves or the port closes. Items are `{time, direction, hex}`,
 * `{time, note}` for what a protocol has decoded, and `{skipped}` for bytes beyond what a person can follow: a monitor
 * never slows the port. With `wait`, it outlasts the times when the port is not in use.
 */
export async function monitor(
  devices: Catalog,
  ports: OpenPorts,
  { device, suffix = "", wait }: Params<"serial.monitor">,
  call: Call,
): Promise<undefined> {
  const { id, name } = devices.find(device);
  const current = (): Port | undefined => ports.get(id, suffix);
  let port = current();
  if (port) await follow(port, call);
  else if (!wait)
    throw new Problem("port-not-served", `${name} is not in use as a serial port.`, "Share or attach it first.");
  while (wait && !call.signal.aborted) {
    const closed = port;
    port = await until(() => current() !== closed && current(), call.signal, ports.added).catch(() => undefined);
    if (port) await follow(port, call);
  }
}

async function follow(port: Port, call: Call): Promise<void> {
  let batch: Batch | undefined;
  await scoped(call.signal, async (signal) => {
    const endBatch = (): void => {
      if (batch?.skipped && !signal.aborted) call.send({ skipped: batch.skipped });
      batch = undefined;
    };
    const openBatch = (): Batch => {
      if (!batch) setTimeout(endBatch, BATCH_MS).unref();
      batch ??= { bytes: 0, chunks: 0, skipped: 0 };
      return batch;
    };
    port.notes.on(
      (words) => openBatch().chunks++ < BATCH_CHUNKS && call.send({ time: Date.now(), note: words() }),
      signal,
    );
    port.traffic.on(({ direction, data }) => {
      const batch = openBatch();
      const shown = data.subarray(0, batch.chunks++ < BATCH_CHUNKS ? BATCH_BYTES - batch.bytes : 0);
      batch.bytes += shown.length;
      batch.skipped += data.length - shown.length;
      if (shown.length > 0) call.send({ time: Date.now(), direction, hex: shown.toString("hex") });
    }, signal);
    await until(() => port.signal.aborted, signal, port.changed).catch(() => {});
  });
}
