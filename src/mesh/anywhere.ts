import type { MethodName, Params, Result } from "../core/rpc/map.ts";
import type { Call, Methods } from "../core/rpc/methods.ts";
import type { Link } from "./link.ts";

/** Serves a method that is answered here, unless its `node` names another node, which is then asked. */
export function serveAnywhere<M extends MethodName>(
  { link, methods }: { link: Link; methods: Methods },
  method: M,
  here: (params: Params<M>, call: Call) => Result<M> | Promise<Result<M>>,
): void {
  methods.handle(method, (params, call) => {
    const { node, ...there } = params;
    const { id } = typeof node === "string" ? link.peers.resolve(node) : link.peers.self();
    return id === link.peers.self().id ? here(params, call) : link.request(id, method, there as Params<M>, call.signal);
  });
}
