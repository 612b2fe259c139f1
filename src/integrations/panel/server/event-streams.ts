import type { IncomingMessage } from "node:http";
import type { HttpBindings } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import type { NodeContext } from "../../../core/context.ts";
import { Problem } from "../../../util/problem.ts";
import { pause } from "../../../util/wait.ts";
import { relay, type Source } from "../relay.ts";

export const MAX_STREAMS = 32;
/** Keeps proxies from closing a quiet stream, and lets the page tell quiet from dead. */
const HEARTBEAT_MS = 10_000;

/** Throws unless the viewer may still see the stream. */
type Check = (request: IncomingMessage) => void | Promise<void>;
type Serve = (http: HttpBindings, check: Check, source: Source<unknown>) => Promise<Response>;

/** Server-sent events, the one streamed type that Home Assistant's proxy does not hold back to compress. */
export function eventStreams(node: Pick<NodeContext, "signal" | "reloaded">): Serve {
  let open = 0;
  return async ({ incoming, outgoing }, check, source) => {
    const headers = { "content-type": "text/event-stream", "x-accel-buffering": "no" };
    if (incoming.method === "HEAD" || incoming.socket.destroyed) return new Response(null, { headers });
    if (open >= MAX_STREAMS) {
      throw new Problem("too-many-viewers", `${MAX_STREAMS} live views are open already.`, "Close one.");
    }
    open++;
    outgoing.writeHead(200, headers).flushHeaders();
    const heartbeat = setInterval(() => outgoing.write(":\n\n"), HEARTBEAT_MS);
    /** A reload may change the token, and a user may cease to be an administrator at any time. */
    async function keepChecking(signal: AbortSignal): Promise<void> {
      while (!signal.aborted) await Promise.all([check(incoming), pause(HEARTBEAT_MS, signal, node.reloaded)]);
    }
    const whileAllowed: Source<unknown> = (send, signal) => Promise.race([source(send, signal), keepChecking(signal)]);
    await relay(whileAllowed, outgoing, (json) => `data: ${json}\n\n`, node.signal);
    clearInterval(heartbeat);
    open--;
    return RESPONSE_ALREADY_SENT;
  };
}
