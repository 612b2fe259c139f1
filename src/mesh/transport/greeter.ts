import type { TLSSocket } from "node:tls";
import type { NodeContext } from "../../core/context.ts";
import { fits, integer, listOf, nodeId, object, text } from "../../core/validate.ts";
import type { JsonObject } from "../../util/json.ts";
import { plainAddress } from "../../util/net/addresses.ts";
import { Problem } from "../../util/problem.ts";
import type { NodeId } from "../link.ts";
import { type Endpoint, readCard } from "../membership/card.ts";
import type { Directory } from "../membership/directory.ts";
import type { Attempt, Gate, Proof, Refusal } from "../membership/gate.ts";
import type { Keyring } from "../membership/keyring.ts";
import type { Roster } from "../membership/roster.ts";
import { outranks, rankOf, type Twins } from "../membership/twins.ts";
import { copyOfPeer, distrusted, incompatible, removed, unproved, unreachable, wrongKey } from "../problems.ts";
import { Connection } from "./connection.ts";
import { PROTOCOL, violation } from "./frames.ts";
import type { Lane } from "./lane.ts";
import type { Greeting, Neighbour } from "./neighbour.ts";
import type { Services } from "./services.ts";
import { dial, KeyRefused } from "./tls.ts";

const ENDPOINTS = listOf(object({ host: text, port: integer }));
/** A copy that cannot be told what it is calls again at least once a minute. */
const COPY_MISSED_MS = 70_000;

export type MeshParts = {
  node: NodeContext;
  directory: Directory;
  keyring: Keyring;
  roster: Roster;
  gate: Gate;
  twins: Twins;
  services: Services;
};

interface Neighbours {
  neighbour(id: NodeId): Neighbour;
  label(id: NodeId): string;
  /** A node that administers says that this box has been shut out. */
  rejected(by: NodeId): void;
}

/** `introduced`: both ends now know each other's key pair. */
type Outcome = Problem | "introduced" | undefined;
type Call = { id: NodeId; endpoint: Endpoint; signal: AbortSignal; reached(): void };

/** The exchange of Hellos, by which a connection is let in and finds its neighbour. */
export class Greeter {
  readonly #parts: MeshParts;
  readonly #mesh: Neighbours;
  /** Each with its node, once it has been let in. */
  readonly #connections = new Map<Connection, NodeId | undefined>();
  readonly #copies = new Map<NodeId, NodeJS.Timeout>();
  #stopped = false;

  constructor(parts: MeshParts, mesh: Neighbours) {
    this.#parts = parts;
    this.#mesh = mesh;
  }

  /** Takes a connection from a client that has passed the handshake. */
  admit(socket: TLSSocket, proof: Proof): void {
    const host = plainAddress(socket.remoteAddress ?? "");
    const connection = this.#connect(socket);
    connection.onHello((hello) => {
      this.#answer(connection, hello, proof, host).catch((error) => socket.destroy(error));
    });
  }

  /** Dials with the key pair that is pinned to the node. The mesh key is for a node that has none, or does not know ours. */
  async attempt(
    id: NodeId,
    endpoint: Endpoint,
    signal: AbortSignal,
    reached: () => void,
  ): Promise<Problem | undefined> {
    const { gate, roster, twins } = this.#parts;
    if (twins.copy) return twins.copy;
    const call = { id, endpoint, signal, reached };
    const byKeyPair = () => gate.byKeyPair(roster.keyOf(id));
    const [first, second] = [byKeyPair(), gate.byMeshKey(id)];
    let outcome = first && (await this.#call(call, first));
    const rebuffed = outcome instanceof Problem && ["wrong-key", "wrong-identity"].includes(outcome.code);
    if (second && (!first || rebuffed)) outcome = await this.#call(call, second);
    const again = outcome === "introduced" && byKeyPair();
    if (again) outcome = await this.#call(call, again);
    if (!first && !second) return unreachable(this.#mesh.label(id), endpoint, "its key is not known here");
    return outcome === "introduced" ? undefined : outcome;
  }

  async attemptSpare(id: NodeId, endpoint: Endpoint, signal: AbortSignal): Promise<void> {
    const { gate, roster } = this.#parts;
    const attempt = gate.byKeyPair(roster.keyOf(id)) ?? gate.byMeshKey(id);
    const socket = attempt && (await dial(endpoint, attempt.credentials, signal).catch(() => {}));
    if (!socket) return;
    const connection = this.#connect(socket);
    const lane = await new Promise<Lane | undefined>((resolve) => {
      connection.onHello((hello) => {
        const same = hello.id === id && hello.refused === undefined && gate.isCurrent(attempt.proof);
        const good = same && gate.judge(id, hello, attempt.proof) === "admit";
        resolve(good ? this.#addSpare(id, connection, hello) : void connection.destroy());
      });
      connection.sendHello({ ...this.#hello(id), spare: true });
      void connection.closed.then(() => resolve(undefined));
    });
    if (lane) await this.#mesh.neighbour(id).spares.keep(lane, signal);
  }

  /** Also of the connections that the node's neighbour has not chosen among yet. */
  hangUp(id: NodeId): void {
    for (const [connection, owner] of this.#connections) if (owner === id) connection.destroy();
  }

  stop(): void {
    this.#stopped = true;
    for (const connection of this.#connections.keys()) connection.destroy();
  }

  async #answer(connection: Connection, hello: JsonObject, proof: Proof, host: string): Promise<void> {
    const { node, directory, roster, gate, twins } = this.#parts;
    const { id } = hello;
    const turnAway = (details: JsonObject = {}): void => {
      connection.sendHello({ ...this.#hello(), ...details });
      connection.end();
    };
    if (!gate.isCurrent(proof) || twins.copy) return connection.destroy();
    // It dialled an address that was once another node's.
    if (hello.to !== node.id || id === node.id || !fits(nodeId, id)) return turnAway();
    const credible = !proof.key || gate.judge(id, hello, proof) === "admit";
    if (credible && this.#hasSenior(id, hello) && (await this.#mesh.neighbour(id).answers())) {
      this.#noteCopy(id, host);
      return turnAway({ refused: "twin", original: directory.endpoints(id) });
    }
    if (!gate.isCurrent(proof)) return connection.destroy();
    const verdict = gate.judge(id, hello, proof);
    if (verdict !== "admit" && verdict !== "introduce") {
      // The mesh key is what a node tries next, so only that says anything about the node itself.
      if (directory.get(id) && (verdict === "wrong-key" || !proof.key)) {
        this.#mesh.neighbour(id).explain(this.#ourRefusal(id, verdict));
      }
      return turnAway({ refused: verdict, by: roster.lastExclusion(id)?.by });
    }
    connection.sendHello(this.#hello());
    if (hello.spare === true)
      return verdict === "admit" ? void this.#addSpare(id, connection, hello) : connection.end();
    const outcome = this.#letIn(id, connection, hello, proof, (port) => ({ host, port }));
    if (outcome instanceof Problem) this.#mesh.neighbour(id).explain(outcome);
  }

  async #call({ id, endpoint, signal, reached }: Call, { credentials, proof }: Attempt): Promise<Outcome> {
    const { gate, twins } = this.#parts;
    const label = this.#mesh.label(id);
    const stale = (): boolean => signal.aborted || !gate.isCurrent(proof) || !!twins.copy;
    const failure = (error: unknown): Problem => unreachable(label, endpoint, error);
    let socket: TLSSocket;
    try {
      socket = await dial(endpoint, credentials, signal, reached);
    } catch (error) {
      if (stale()) return undefined;
      if (!(error instanceof KeyRefused)) return failure(error);
      return gate.byMeshKey(id) ? wrongKey(label) : failure("what answers there does not know this node");
    }
    if (stale() || !this.#mesh.neighbour(id).needsConnection) return void socket.destroy();
    const connection = this.#connect(socket);
    return new Promise((resolve) => {
      connection.onHello((hello) => {
        const stranger = hello.id !== id || stale() || this.#hasSenior(id, hello, true);
        const refusal = stranger ? failure("another node has that address now") : this.#refusal(id, hello, proof);
        if (refusal) connection.destroy();
        resolve(refusal ?? this.#letIn(id, connection, hello, proof, () => endpoint));
      });
      connection.sendHello(this.#hello(id));
      void connection.closed.then((error) =>
        resolve(error instanceof Problem ? error : failure(error ?? "it hung up")),
      );
    });
  }

  /** Why a dialled node is not let in, or why it does not let us in. Only one that administers can send this box into exile. */
  #refusal(id: NodeId, hello: JsonObject, proof: Proof): Problem | undefined {
    const { gate, roster, twins } = this.#parts;
    const label = this.#mesh.label(id);
    const verdict = gate.judge(id, hello, proof);
    if (verdict !== "admit" && verdict !== "introduce") return this.#ourRefusal(id, verdict);
    const { refused, original, by } = hello;
    if (refused === undefined) return undefined;
    if (roster.roleOf(id) !== "admin") return unreachable(label);
    // It has yet to hear that the box which told it so is out itself.
    if (typeof by === "string" && roster.isShutOut(by)) return wrongKey(label);
    if (refused === "twin") twins.standDown(fits(ENDPOINTS, original) ? original : []);
    if (refused === "removed" || refused === "locked-out") this.#mesh.rejected(id);
    if (refused === "removed") return removed();
    return twins.copy ?? (refused === "unproved" ? distrusted(label) : wrongKey(label));
  }

  #ourRefusal(id: NodeId, refusal: Refusal): Problem {
    const label = this.#mesh.label(id);
    return refusal === "unproved" ? unproved(label) : wrongKey(label);
  }

  /** Hands the connection to its neighbour, or says why not. */
  #letIn(id: NodeId, connection: Connection, hello: JsonObject, proof: Proof, at: (port: number) => Endpoint): Outcome {
    const { directory, gate } = this.#parts;
    const card = readCard(hello.card);
    if (!proof.key) gate.enrol(id, hello);
    if (card?.id === id) directory.met(card, at(card.port));
    if (hello.protocol !== PROTOCOL) {
      connection.end();
      return incompatible(this.#mesh.label(id), hello.protocol);
    }
    if (card?.id !== id) throw violation("a malformed greeting");
    if (gate.judge(id, hello, proof) === "introduce") {
      connection.end();
      return "introduced";
    }
    this.#connections.set(connection, id);
    this.#mesh.neighbour(id).consider(connection, greetingOf(hello));
    return undefined;
  }

  #addSpare(id: NodeId, connection: Connection, hello: JsonObject): Lane | undefined {
    this.#connections.set(connection, id);
    return this.#mesh.neighbour(id).addSpare(connection, greetingOf(hello));
  }

  /** The link is held by another process with this id, which would count as the original. `sound`: and is not in doubt. */
  #hasSenior(id: NodeId, hello: JsonObject, sound = false): boolean {
    if (!this.#parts.directory.get(id)) return false;
    const { greeting, needsConnection } = this.#mesh.neighbour(id);
    if (!greeting || greeting.boot === hello.boot || (sound && needsConnection)) return false;
    return outranks(greeting.rank, rankOf(hello));
  }

  #noteCopy(id: NodeId, host: string): void {
    const { problems } = this.#parts.node;
    problems.set(`copy of ${id}`, copyOfPeer(this.#mesh.label(id), host));
    clearTimeout(this.#copies.get(id));
    this.#copies.set(id, setTimeout(() => problems.set(`copy of ${id}`, undefined), COPY_MISSED_MS).unref());
  }

  #hello(to?: NodeId): JsonObject {
    const { node, directory, gate, twins } = this.#parts;
    const card = directory.card();
    return { protocol: PROTOCOL, id: node.id, to, lanes: true, card, ...twins.claims(), ...gate.claims() };
  }

  #connect(socket: TLSSocket): Connection {
    const connection = new Connection(socket);
    this.#connections.set(connection, undefined);
    const address = plainAddress(socket.remoteAddress ?? "");
    void connection.closed.then((error) => {
      this.#connections.delete(connection);
      this.#parts.node.log.debug(`A link connection with ${address} has closed${error ? `: ${error.message}` : "."}`);
    });
    if (this.#stopped) connection.destroy();
    return connection;
  }
}

function greetingOf(hello: JsonObject): Greeting {
  const { boot, lanes } = hello;
  if (typeof boot !== "string") throw violation("a malformed greeting");
  return { boot, lanes: lanes === true, rank: rankOf(hello) };
}
