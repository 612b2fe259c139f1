import type { AgentPlan } from "../agent/agent.ts";
import { checkOptions } from "../core/config/check.ts";
import { isAddon, loadInSlices } from "../core/config/load.ts";
import { supervisorOptions } from "../integrations/home-assistant/supervisor.ts";
import { inTurns } from "../util/slices.ts";

/** How `farplug run` gets its options. */
export function usualOptions({
  file,
  dataDir,
  demo,
}: {
  file?: string;
  dataDir?: string;
  demo?: boolean;
}): AgentPlan["load"] {
  let demoPath: string | undefined;
  return async ({ reloading, log }) => {
    // The Supervisor writes the add-on's options file at the start only.
    const values = reloading && isAddon() && !file ? await supervisorOptions() : undefined;
    const overrides = dataDir ? { data_dir: dataDir } : {};
    const options = await inTurns(loadInSlices({ file, values, overrides, warn: (message) => log.warning(message) }));
    if (!demo) return options;
    // The port lives as long as the process.
    demoPath ??= (await import("../platform/linux/tty/demo.ts")).startDemoPort(new AbortController().signal);
    const demoPort = { name: "Demo port", path: demoPath, shared: true };
    return checkOptions({ ...options, serial_ports: [...options.serial_ports, demoPort] });
  };
}
