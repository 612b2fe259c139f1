import type { FarplugNode } from "../../devices/node.ts";
import type { WorkerContext } from "../../devices/transport.ts";
import { Problem } from "../../util/problem.ts";
import { pause } from "../../util/wait.ts";
import type { Port } from "./port/port.ts";
import { valuesOf } from "./settings.ts";

const LOOK_MS = 500;
/** A stick that a reset does not cure is reset ever more rarely, down to this. */
const LONGEST_WAIT_MS = 3_600_000;

type Watched = Pick<WorkerContext, "device" | "desired" | "changed" | "log">;

/** Raises a problem while an open port has heard nothing for its `silence_timeout`, and resets the stick if asked to. */
export async function watchSilence(
  node: Pick<FarplugNode, "devices" | "problems">,
  port: Port,
  { device, desired, changed, log }: Watched,
  suffix: string,
  signal: AbortSignal,
): Promise<void> {
  const subject = `silence ${device().id}${suffix}`;
  let [received, since, resets] = [port.counters.received, performance.now(), 0];

  function report(seconds?: number): void {
    const message = `${desired().name ?? device().name} has sent nothing for ${seconds} s.`;
    const cure = "Check the device and its cable, or raise its silence time-out.";
    port.setSilence(seconds ? new Problem("serial-silent", message, cure) : undefined);
    node.problems.set(subject, port.silence);
  }

  while (!signal.aborted) {
    const { silence_timeout: seconds, silence_action: action } = valuesOf(device(), desired(), suffix);
    if (port.counters.received !== received || !seconds) {
      [received, since, resets] = [port.counters.received, performance.now(), 0];
      report();
    }
    // A port that is not open cannot be heard, and has a status of its own.
    if (!port.state().open) since = performance.now();
    const patienceMs = Math.max(seconds * 1000, Math.min(seconds * 1000 * 2 ** resets, LONGEST_WAIT_MS));
    if (seconds && performance.now() - since >= patienceMs) {
      report(seconds);
      [since, resets] = [performance.now(), resets + 1];
      if (action !== "report")
        node.devices.execute({ action: "press", device: device().id, key: action }, "mqtt").then(
          () => log.info(`It was silent, and has been given a ${action.replace("_", " ")}.`),
          (error) => log.warning(Problem.from(error).text),
        );
    }
    await pause(seconds ? LOOK_MS : Infinity, signal, changed);
    if (!seconds) since = performance.now();
  }
  report();
}
