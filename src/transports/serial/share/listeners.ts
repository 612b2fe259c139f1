import { createServer, type Server, type Socket } from "node:net";
import type { NodeContext } from "../../../core/context.ts";
import { Channel, type Events } from "../../../util/channel.ts";
import { sameJson } from "../../../util/json.ts";
import { isAllowed } from "../../../util/net/addresses.ts";
import { keepListening, type Place } from "../../../util/net/listen.ts";
import { Problem } from "../../../util/problem.ts";
import { keepRunning } from "../../../util/retry.ts";
import { aborted } from "../../../util/wait.ts";
import type { Accept, PortSet, SerialProtocol, SerialService, ServedPort } from "../protocols/protocol.ts";

/** Also those that have been turned away and not yet hung up. */
const MAX_CONNECTIONS = 256;

/** `place` is the first at which it listens. With neither, it has not tried yet. */
type Outcome = { problem?: Problem; place?: Place };

/** A search for a free TCP port. `movesOn` hears of each attempt, and says whether there is another port to try. */
export type PortChoice = { port(): number; movesOn(problem: Problem | undefined): boolean };

export interface ListenerSpec {
  /** Specs with one key share a listener, so the key must differ wherever they do. */
  key: string;
  protocol: SerialProtocol | SerialService;
  /** The setting that chooses the port. */
  option: string;
  /** Each by all its hosts, of which one will do: `localhost` names ::1 even on a machine that has no IPv6. */
  addresses(): Promise<{ hosts: (string | undefined)[]; port: number | PortChoice }[]>;
  /** Listens otherwise than on TCP, until `signal` aborts. Rejects when it cannot. */
  listen?(accept: Accept, listening: (place: Place) => void, signal: AbortSignal): Promise<void>;
  /** Makes what decides who gets to `admit`, in place of the `allow` option. */
  gate?(admit: Accept): Promise<Accept>;
  /** Makes what a socket passes through after the `allow` option, such as TLS. */
  secure?(admit: Accept): Promise<Accept>;
  /** The longest wait between attempts. */
  maxMs?: number;
  /** Told of each outcome, and of an empty one at the end. */
  report?(outcome: Outcome): void;
}

export class Listener implements PortSet {
  readonly served = new Set<ServedPort>();
  readonly changed = new Channel();
  outcome: Outcome = {};
  readonly #node: NodeContext;
  readonly #reloaded: Events;
  readonly #spec: ListenerSpec;

  /** Listens until `signal` aborts, and tries again while it cannot. No attempt touches a port, or a client that is in. */
  constructor(node: NodeContext, reloaded: Events, spec: ListenerSpec, signal: AbortSignal) {
    this.#reloaded = reloaded;
    this.#node = node;
    this.#spec = spec;
    const failed = (error: unknown): void => this.#report({ problem: Problem.from(error) });
    const plan = { signal, firstMs: 250, maxMs: spec.maxMs ?? 8000, wakers: [reloaded], failed };
    void keepRunning(plan, (running) => this.#listen(running, plan.maxMs));
    signal.addEventListener("abort", () => this.#report({}), { once: true });
  }

  async #listen(signal: AbortSignal, maxMs: number): Promise<void> {
    const { protocol, option, gate, secure } = this.#spec;
    const admit: Accept =
      "start" in protocol ? await protocol.start(this, signal) : (socket) => protocol.serve(this, socket);
    const pass = (await secure?.(admit)) ?? admit;
    const accept: Accept = (await gate?.(pass)) ?? ((socket) => this.#admitIfAllowed(socket, pass));
    if (this.#spec.listen) return this.#spec.listen(accept, (place) => this.#report({ place }), signal);
    const addresses = await this.#spec.addresses();
    const outcomes = addresses.map(({ hosts }) => hosts.map((): Outcome => ({})));
    const changed = new Channel();
    const mayMove = (): boolean =>
      addresses.some(({ port }) => typeof port === "object") || outcomes.flat().some(({ place }) => !place);
    this.#reloaded.on(() => mayMove() && changed.emit(), signal);
    const server = (serving: AbortSignal): Server => {
      const made = Object.assign(createServer(accept), { maxConnections: MAX_CONNECTIONS });
      // At once, since the listener that replaces this one may want the same port.
      serving.addEventListener("abort", () => made.listening && made.close(), { once: true });
      return made;
    };
    for (const [index, { hosts, port }] of addresses.entries()) {
      for (const [at, host] of hosts.entries()) {
        // Where the kernel picks the port, all addresses get the same.
        const wanted = port || (outcomes.flat().find(({ place }) => place)?.place?.port ?? 0);
        await keepListening({
          ...{ signal, option, maxMs, changed, server },
          place: () => ({ host, port: typeof wanted === "number" ? wanted : wanted.port() }),
          report: (outcome) => {
            if (typeof port === "object" && port.movesOn(outcome.problem))
              return void setImmediate(() => changed.emit());
            outcomes[index]?.splice(at, 1, outcome);
            if (outcomes.flat().every(isKnown)) this.#report(summarise(outcomes));
          },
        });
      }
    }
    await aborted(signal);
  }

  #admitIfAllowed(socket: Socket, admit: Accept): void {
    if (isAllowed(socket.remoteAddress, this.#node.options().allow)) return void admit(socket);
    const [first] = this.served;
    (first?.context ?? this.#node).log.info(`Refused ${socket.remoteAddress}, which the allow option does not cover.`);
    socket.destroy();
  }

  #report(outcome: Outcome): void {
    if (sameJson(outcome, this.outcome)) return;
    this.outcome = outcome;
    this.#spec.report?.(outcome);
    this.changed.emit();
  }
}

/** The listeners that are in use. */
export class Listeners {
  readonly #node: NodeContext;
  readonly #open = new Map<string, { listener: Listener; stop: AbortController; users: number }>();
  readonly #reloaded = new Channel();

  constructor(node: NodeContext) {
    this.#node = node;
    node.reloaded.on(() => this.#reloaded.emitInTurns(), node.signal);
  }

  /** Until `signal` aborts, keeps the listener open, and has it lead to `served`. */
  use(spec: ListenerSpec, signal: AbortSignal, served?: ServedPort): Listener {
    const stop = new AbortController();
    const entry = this.#open.get(spec.key) ?? {
      listener: new Listener(this.#node, this.#reloaded, spec, stop.signal),
      stop,
      users: 0,
    };
    const { listener } = entry;
    this.#open.set(spec.key, entry);
    entry.users++;
    if (served) listener.served.add(served);
    listener.changed.emit();
    const leave = (): void => {
      if (served) listener.served.delete(served);
      listener.changed.emit();
      if (--entry.users > 0) return;
      this.#open.delete(spec.key);
      entry.stop.abort();
    };
    signal.addEventListener("abort", leave, { once: true });
    return listener;
  }
}

export function isKnown({ problem, place }: Outcome): boolean {
  return Boolean(problem ?? place);
}

/** `outcomes` are by address, then by host. A port that is taken is a problem even where another host will do. */
function summarise(outcomes: Outcome[][]): Outcome {
  const failures = outcomes.flatMap((hosts) =>
    hosts.filter(({ problem }) => problem?.code === "port-in-use" || !hosts.some(({ place }) => place)),
  );
  return { problem: failures[0]?.problem, place: outcomes.flat().find(({ place }) => place)?.place };
}
