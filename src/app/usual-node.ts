// All that this file imports is loaded at each start, and the build makes one file of it.
import { runNode } from "../agent/run.ts";
import { usualIntegrations, usualTransports } from "./parts.ts";
import { usualOptions } from "./usual-options.ts";

export function runUsualNode(flags: Parameters<typeof usualOptions>[0]): Promise<never> {
  return runNode({ load: usualOptions(flags), transports: usualTransports, integrations: usualIntegrations });
}
