import type { Port } from "../../port/port.ts";
import { modbusSettings } from "../../settings.ts";
import type { Accept, PortSet, ServedPort } from "../protocol.ts";
import { Bus } from "./bus.ts";
import { RtuMaster, TcpMaster } from "./masters.ts";

const COUNTER_INTERVAL_MS = 1000;

/** Both of a port's listeners lead to one bus, which lasts for as long as either does. */
const buses = new WeakMap<Port, { bus: Bus; users: Set<ServedPort>; stop: AbortController }>();

/** Makes each socket a master on the bus of the listener's one port. */
export function startGateway(framing: "tcp" | "rtu", { served: [served] }: PortSet, signal: AbortSignal): Accept {
  if (!served || signal.aborted) return (socket) => socket.destroy();
  const bus = busOf(served, signal);
  showCounts(bus, served, signal);
  const Master = framing === "tcp" ? TcpMaster : RtuMaster;
  return (socket) => served.port.admit(new Master(served, socket, bus));
}

function busOf(served: ServedPort, signal: AbortSignal): Bus {
  const { port, context, suffix } = served;
  const stop = new AbortController();
  const settings = () => modbusSettings(context.desired(), suffix);
  const entry = buses.get(port) ?? { bus: new Bus(port, settings, stop.signal), users: new Set(), stop };
  buses.set(port, entry);
  entry.users.add(served);
  signal.addEventListener("abort", () => {
    entry.users.delete(served);
    if (entry.users.size > 0) return;
    entry.stop.abort();
    buses.delete(port);
  });
  return entry.bus;
}

function showCounts(bus: Bus, { context, suffix }: ServedPort, signal: AbortSignal): void {
  let isDue = false;
  function record(): void {
    isDue = false;
    const readings = Object.entries(bus.counts.readings()).map(([key, value]) => [key + suffix, value]);
    if (!signal.aborted) context.record(Object.fromEntries(readings));
  }
  record();
  bus.counted.on(() => {
    if (!isDue) setTimeout(record, COUNTER_INTERVAL_MS).unref();
    isDue = true;
  }, signal);
}
