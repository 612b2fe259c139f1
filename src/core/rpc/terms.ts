import type { TProperties } from "@sinclair/typebox";
import { object } from "../validate.ts";

/**
 * `local`: the command line and the panel of this node. `peer`: a node that administers. `member`: any node of the
 * mesh, a devices-only box too. Never MQTT.
 */
export type Caller = "local" | "peer" | "member";

export function admits(callers: readonly Caller[], caller: Caller): boolean {
  return callers.includes(caller) || (caller === "peer" && callers.includes("member"));
}

export function method<T extends TProperties = Record<never, never>>(callers: Caller[], params = {} as T) {
  return { callers, params: object(params) };
}
