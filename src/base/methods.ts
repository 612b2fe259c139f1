import type { Json, JsonObject } from "./json.ts";
import { Problem } from "./problem.ts";

export interface Call {
  /** Aborts when the caller goes away. */
  signal: AbortSignal;
  /** Sends an interim result, for methods that stream. */
  send(item: Json): void;
}

export type Method = (params: JsonObject, call: Call) => Json | undefined | Promise<Json | undefined>;

/** What trusted local callers (the CLI over the control socket, the panel) may ask of a node. Never MQTT. */
export class Methods {
  readonly #methods = new Map<string, Method>();

  handle(name: string, method: Method): void {
    this.#methods.set(name, method);
  }

  async call(name: string, params: JsonObject, call: Call): Promise<Json> {
    const method = this.#methods.get(name);
    if (!method) {
      const cure = "Restart the node, so that it runs the same version as this command.";
      throw new Problem("unknown-method", `The running node does not offer "${name}".`, cure);
    }
    return (await method(params, call)) ?? null;
  }
}
