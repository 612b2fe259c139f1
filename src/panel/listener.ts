import type { RequestListener, Server } from "node:http";
import { sameJson } from "../base/json.ts";
import { messageOf, Problem } from "../base/problem.ts";
import { Backoff, pause } from "../base/wait.ts";
import type { NodeBase } from "../devices/node.ts";
import { listen } from "../net/listen.ts";

const MAX_CONNECTIONS = 128;
const REQUEST_MS = 15_000;

export type Place = { host: string; port: number };

type Plan = {
  /** The setting that chooses the port. */
  option: string;
  /** Asked again at each reload. Undefined: do not listen. */
  place(): Place | undefined | Promise<Place>;
  /** Called at the first request. */
  handler(): Promise<RequestListener>;
  opened?(place: Place): void;
};

/** An HTTP server with limits on what clients may hold open. */
export async function limitedServer(handler: RequestListener): Promise<Server> {
  const { createServer } = await import("node:http");
  const server = createServer({ requestTimeout: REQUEST_MS, headersTimeout: REQUEST_MS }, handler);
  server.maxConnections = MAX_CONNECTIONS;
  return server;
}

/** Listens until the node stops. Resolves after the first attempt; a failure is a node problem, and is retried. */
export function keepListening(node: NodeBase, plan: Plan): Promise<{ problem?: Problem }> {
  const { signal, reloaded } = node;
  const state: { problem?: Problem } = {};
  let handler: Promise<RequestListener> | undefined;
  let open: { server: Server; place: Place } | undefined;

  const handle: RequestListener = (request, response) => {
    handler ??= plan.handler();
    handler
      .then((loaded) => loaded(request, response))
      .catch((error) => {
        node.log.error(`The panel failed: ${messageOf(error)}`);
        response.destroy();
      });
  };

  function close(): void {
    open?.server.close().closeAllConnections();
    open = undefined;
  }

  async function follow(): Promise<void> {
    const place = await plan.place();
    if (sameJson(place, open?.place)) return;
    close();
    if (!place) return;
    const server = await limitedServer(handle);
    await listen(server, place.port, place.host, plan.option);
    open = { server, place };
    plan.opened?.(place);
  }

  async function run(attempted: () => void): Promise<void> {
    const backoff = new Backoff(500, 10_000);
    while (!signal.aborted) {
      const options = node.options();
      state.problem = await follow().then(() => void backoff.reset(), explain);
      if (!signal.aborted) node.problems.set(plan.option, state.problem);
      attempted();
      if (options === node.options()) await pause(state.problem ? backoff.next() : Infinity, signal, reloaded);
    }
    close();
    attempted();
  }

  return new Promise((resolve) => void run(() => resolve(state)));
}

function explain(error: unknown): Problem {
  const { code, message, cure } = Problem.from(error);
  return new Problem(code, `The panel cannot open. ${message}`, cure);
}
