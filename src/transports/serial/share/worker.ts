import type { Socket } from "node:net";
import type { FarplugNode } from "../../../devices/node.ts";
import type { Worker, WorkerContext } from "../../../devices/transport.ts";
import { Channel, type Events } from "../../../util/channel.ts";
import { hostAndPort, isAllowed, lanAddresses } from "../../../util/net/addresses.ts";
import { pause } from "../../../util/wait.ts";
import type { ConfiguredPorts } from "../configured.ts";
import { holderOf, type OpenPorts, troubleOf } from "../open-ports.ts";
import type { Client, ClientRules } from "../port/client.ts";
import type { Port } from "../port/port.ts";
import type { Endpoint, Serving } from "./endpoint.ts";
import { isKnown, type Listeners } from "./listeners.ts";
import { announce } from "./mdns.ts";

type Sharing = {
  node: FarplugNode;
  ports: OpenPorts;
  listeners: Listeners;
  configured: ConfiguredPorts;
  addressChanged: Events;
};

const NO_NETWORK_MS = 5000;

const keyOf = ({ group, name }: ClientRules): string => `${group}/${name}`;

/**
 * Serves one endpoint of a tty, and follows it among `endpoints`. Each has a worker of its own, so that one that cannot
 * listen disturbs no other, and its error stands in the device's status whatever the others report.
 */
export function endpointWorker(
  { node, ports, listeners, configured, addressChanged }: Sharing,
  suffix: string,
  first: Endpoint,
  endpoints: (context: WorkerContext) => Endpoint[],
): Worker {
  const key = keyOf(first);

  async function serve(context: WorkerContext, port: Port, signal: AbortSignal): Promise<void> {
    const serving: Serving = { port, context, suffix, rules: first };
    const [listening, announcing, recording] = [keyed(signal), keyed(signal), keyed(signal)];
    let { protection } = first;
    const clients = (): Client[] => port.clients().filter(({ rules }) => keyOf(rules) === key);

    /** Returns how soon it has to look again by itself. */
    function follow(): number {
      const before = serving.rules;
      const endpoint = endpoints(context).find((each) => keyOf(each) === key);
      // It is gone, and the reconciler is about to end this worker.
      if (!endpoint) return Infinity;
      const { listener: spec, idleSeconds = 0 } = endpoint;
      serving.rules = endpoint;
      listening(spec?.key, (scope) => {
        serving.listener = spec && listeners.use(spec, scope, serving);
      });
      if (before.takeover && !endpoint.takeover) port.quarrel.end();
      for (const client of endpoint.followsChanges ? clients() : []) {
        if (endpoint.protection !== protection) client.disconnect("the port's TLS settings have changed");
        if (endpoint.idleSeconds !== before.idleSeconds) client.setIdleSeconds(idleSeconds);
        if (!isAllowed((client.stream as Socket).remoteAddress, node.options().allow))
          client.disconnect("allow has changed");
      }
      protection = endpoint.protection;

      const place = serving.listener?.outcome.place;
      const host = place && lanAddresses(place.host)[0];
      const scheme = spec?.protocol.scheme;
      const url = host && scheme && `${scheme}://${hostAndPort(host, place.port)}${endpoint.urlPath?.() ?? ""}`;
      recording(url, (scope) => {
        if (!url) return;
        const reading = `${spec?.protocol.name}_url${suffix}`;
        context.record({ [reading]: url });
        scope.addEventListener("abort", () => context.record({ [reading]: undefined }), { once: true });
      });
      const service = place && node.options().mdns ? endpoint.service?.(context.device(), place.port) : undefined;
      announcing(JSON.stringify([host, service]), (scope) => service && void announce(node, service, scope));
      return host === "127.0.0.1" && place?.host !== host ? NO_NETWORK_MS : Infinity;
    }

    function report(): void {
      const outcome = serving.listener?.outcome;
      if (outcome?.problem) context.report({ state: "error", problem: outcome.problem });
      else if (!outcome || isKnown(outcome))
        context.report(
          troubleOf(port) ?? { state: "shared", holder: holderOf(port), reason: port.quarrel.problem?.text },
        );
    }

    if (signal.aborted) return;
    first.served?.(serving, signal);
    follow();
    await port.settled();
    port.changed.on(report, signal);
    while (!signal.aborted) {
      const ms = follow();
      report();
      const outcomes = serving.listener ? [serving.listener.changed] : [];
      const changed = configured.changesOf(context.device().id, suffix);
      await pause(ms, signal, changed, context.changed, addressChanged, ...outcomes);
    }
    for (const client of clients()) client.disconnect("the port is no longer served");
  }

  return {
    key: `serial_share${suffix}/${key}`,
    whileUnplugged: true,
    run: (context) => ports.use(context, suffix, (port, signal) => serve(context, port, signal)),
  };
}

/** Its result calls `start` whenever the key is a new one, with a signal that aborts at the next, or with `parent`. */
function keyed(parent: AbortSignal): (key: string | undefined, start: (signal: AbortSignal) => void) => void {
  let current = { key: undefined as string | undefined, stop: new AbortController() };
  parent.addEventListener("abort", () => current.stop.abort(), { once: true });
  return (key, start) => {
    if (key === current.key) return;
    current.stop.abort();
    current = { key, stop: new AbortController() };
    start(current.stop.signal);
  };
}

/** One watch for all workers, as every port would otherwise ask at each word of any node. */
export function ownAddressChanges({ link: { peers }, signal }: FarplugNode): Events {
  const changed = new Channel();
  let known = peers.self().addresses.join();
  peers.changed.on(() => {
    const before = known;
    known = peers.self().addresses.join();
    if (known !== before) changed.emitInTurns();
  }, signal);
  return changed;
}
