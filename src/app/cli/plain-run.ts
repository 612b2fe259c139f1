import { parseArgs } from "node:util";

const FLAGS = { config: { type: "string", short: "c" }, "data-dir": { type: "string" } } as const;

/** The flags of `farplug run` as a service gives it. Any other line needs the whole parser, a tenth of a node's start. */
export function plainRun([, script = "", command, ...args]: string[]): { file?: string; dataDir?: string } | undefined {
  if (command !== "run" || script.endsWith("ser2net")) return undefined;
  try {
    const { values } = parseArgs({ args, options: FLAGS });
    return { file: values.config, dataDir: values["data-dir"] };
  } catch {
    return undefined;
  }
}
