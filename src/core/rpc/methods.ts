import type { TSchema } from "@sinclair/typebox";
import { Channel } from "../../util/channel.ts";
import type { Json } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import { misfit } from "../validate.ts";
import { METHODS, type MethodName, type Params, type Result } from "./map.ts";
import { admits, type Caller } from "./terms.ts";

export interface Call {
  /** The id of the node that asks; this node's own for a local caller. */
  from: string;
  /** Aborts when the caller goes away. */
  signal: AbortSignal;
  /** Sends an interim result, for methods that stream. */
  send(item: Json): void;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a handler with nothing to say returns nothing.
type Answer<M extends MethodName> = Result<M> | (null extends Result<M> ? void : never);
type Handler<M extends MethodName> = (params: Params<M>, call: Call) => Answer<M> | Promise<Answer<M>>;
type Terms = { callers: Caller[]; params: TSchema };

/** The methods that this node serves. A handler sees only the callers and the parameters that the map allows. */
export class Methods {
  readonly added = new Channel();
  readonly #self: Pick<Call, "from" | "signal">;
  readonly #served = new Map<string, Terms & { handler(params: unknown, call: Call): unknown }>();

  constructor(id: string, signal: AbortSignal) {
    this.#self = { from: id, signal };
  }

  handle<M extends MethodName>(name: M, handler: Handler<M>, terms: Terms = METHODS[name]): void {
    this.#served.set(name, { ...terms, handler });
    this.added.emit();
  }

  serves(caller: Caller, name: string): boolean {
    return admits(this.#served.get(name)?.callers ?? [], caller);
  }

  /** For the parts of this node. */
  call<M extends MethodName>(name: M, params: Params<M>, call: Partial<Call> = {}): Promise<Result<M>> {
    return this.answer("local", name, params, call) as Promise<Result<M>>;
  }

  /** For a request that came from outside. */
  async answer(caller: Caller, name: string, params: unknown, call: Partial<Call>): Promise<Json> {
    const method = this.#served.get(name);
    if (!method || !admits(method.callers, caller)) {
      const cure = "Restart the node, so that it runs the same version as this command.";
      throw new Problem("unknown-method", `The running node has no method "${name}".`, cure);
    }
    const fault = misfit(method.params, params);
    if (fault) {
      throw new Problem(
        "bad-request",
        `The request "${name}" is malformed: ${fault}.`,
        "Run the same version of Farplug everywhere.",
      );
    }
    return ((await method.handler(params, { ...this.#self, send() {}, ...call })) ?? null) as Json;
  }
}
