import type { Methods } from "../../core/rpc/methods.ts";
import { admits, type Caller } from "../../core/rpc/terms.ts";
import { Channel } from "../../util/channel.ts";
import type { JsonObject } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import { pause } from "../../util/wait.ts";
import type { NodeId, StreamRequest } from "../link.ts";
import { devicesOnly } from "../problems.ts";
import { HEADER_BYTES } from "./frames.ts";
import { type Answer, type Incoming, type Opening, Session } from "./session.ts";
import { Stream } from "./stream.ts";

/** The link is up before the rest of the node; for this long, a caller waits for what is not served yet. */
const STARTING_MS = 15_000;

type StreamHandler = (request: StreamRequest) => void | Promise<void>;
/** As what a node counts just now. It throws for one that has been shut out. */
type Identify = (id: NodeId) => { caller: Caller; label: string };

/** What this node does for other nodes. */
export class Services {
  readonly #methods: Methods;
  readonly #streams = new Map<string, { handler: StreamHandler; to: Caller }>();
  readonly #added = new Channel();
  readonly #startedBy = performance.now() + STARTING_MS;
  readonly #signal: AbortSignal;
  readonly #identify: Identify;

  constructor(methods: Methods, identify: Identify, signal: AbortSignal) {
    this.#identify = identify;
    this.#methods = methods;
    this.#signal = signal;
  }

  serve(service: string, handler: StreamHandler, to: Caller = "peer"): void {
    this.#streams.set(service, { handler, to });
    this.#added.emit();
  }

  for(from: NodeId): Incoming {
    return (opening, stream, answer) => void this.#run(from, opening, stream, answer);
  }

  /** A session with this node itself. */
  loopback(self: NodeId): Session {
    const near = new Session(true, this.for(self));
    const far = new Session(false, this.for(self));
    for (const [from, to] of [[near, far] as const, [far, near] as const]) {
      const deliver = (frame: Buffer, body: Buffer): void => to.receive(frame.readUInt8(), frame.readUInt32BE(4), body);
      from.attach(
        {
          send: (frame, body) => setImmediate(deliver, frame, body ? Buffer.from(body) : frame.subarray(HEADER_BYTES)),
        },
        0,
      );
    }
    return near;
  }

  async #run(from: NodeId, opening: Opening, stream: Stream, answer: (answer: Answer) => void): Promise<void> {
    const { kind, name, params } = opening;
    let accepted = false;
    const accept = (result: JsonObject = {}): Stream => {
      answer({ result });
      accepted = true;
      return stream.destroyed ? closingStream() : stream;
    };
    try {
      await this.#awaitServing(name, () =>
        kind === "request" ? this.#methods.serves("peer", name) : this.#streams.has(name),
      );
      const { caller, label } = this.#identify(from);
      const service = kind === "stream" ? this.#streams.get(name) : undefined;
      const allowed = service ? admits([service.to], caller) : this.#methods.serves(caller, name);
      if (!allowed) throw devicesOnly(label, `ask another node for "${name}"`);
      if (service) await service.handler({ from, params, accept });
      else answer({ result: await this.#methods.answer(caller, name, params, { from }) });
    } catch (error) {
      if (accepted) stream.destroy(Problem.from(error));
      else answer({ problem: Problem.from(error).toJSON() });
    }
  }

  async #awaitServing(name: string, isServed: () => boolean): Promise<void> {
    while (!isServed()) {
      const left = this.#startedBy - performance.now();
      if (left <= 0 || this.#signal.aborted) {
        const cure = "Run the same version of Farplug on every node.";
        throw new Problem("link-not-offered", `The other node does not know "${name.slice(0, 64)}".`, cure);
      }
      await pause(left, this.#signal, this.#added, this.#methods.added);
    }
  }
}

/** Stands in for a stream that closed before it was accepted, so that its handler still sees "close". */
function closingStream(): Stream {
  const stream = new Stream({ live: false, window: () => 0, pace: () => false, send() {}, closed() {} }, 0, false);
  stream.receiveClose(undefined);
  return stream;
}
