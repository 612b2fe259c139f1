import type { NodeContext } from "../core/context.ts";
import type { MethodName, Params, Result } from "../core/rpc/map.ts";
import type { Caller } from "../core/rpc/terms.ts";
import { Channel } from "../util/channel.ts";
import { isObject, type JsonObject, sameJson } from "../util/json.ts";
import type { Problem } from "../util/problem.ts";
import { pause, until, within } from "../util/wait.ts";
import { isConnected, type Link, type LinkState, type NodeId } from "./link.ts";
import { readCard } from "./membership/card.ts";
import { Directory } from "./membership/directory.ts";
import { Eviction } from "./membership/eviction.ts";
import { Gate, NODE_IDENTITY } from "./membership/gate.ts";
import { startGossip } from "./membership/gossip.ts";
import { Invitations } from "./membership/invitations.ts";
import { INVITED_IDENTITY } from "./membership/join.ts";
import { Keyring } from "./membership/keyring.ts";
import { Roster } from "./membership/roster.ts";
import { Twins } from "./membership/twins.ts";
import { serveNodeMethods } from "./methods.ts";
import { removed, stopping } from "./problems.ts";
import { startListener } from "./transport/listener.ts";
import { Mesh } from "./transport/mesh.ts";
import { serveOnDemand } from "./transport/on-demand.ts";
import { Services } from "./transport/services.ts";
import type { Opening } from "./transport/session.ts";
import type { Door } from "./transport/tls.ts";

/** How long an answer is kept for a caller that has lost its connection. */
const REQUEST_GRACE_MS = 15_000;
/** How long a start waits to hear that this box is a copy, and then that it has been shut out. */
const SEARCH_MS = 1000;
const VERDICT_MS = 2000;

export async function startLink(node: NodeContext): Promise<Link> {
  // Not the node's signal: the link serves the other parts while they stop.
  const running = new AbortController();
  const keyring = new Keyring(node);
  const roster = new Roster(node.store);
  const directory = new Directory(node, roster, keyring, async (id) => {
    await Promise.all([tellAll(), tellLinked("link.forget", { id })]);
  });
  const gate = new Gate(node.id, keyring, roster);
  const twins = new Twins(node, directory, keyring, gate);
  const services = new Services(node.methods, identify, running.signal);
  const mesh = new Mesh({ node, directory, keyring, roster, gate, twins, services });
  const loopback = services.loopback(node.id);

  function identify(id: NodeId): { caller: Caller; label: string } {
    if (id !== node.id && roster.isShutOut(id)) throw removed();
    const administers = id === node.id || roster.roleOf(id) === "admin";
    return { caller: administers ? "peer" : "member", label: directory.get(id)?.label ?? id };
  }

  /** Whether a node that administers has let this one in, or all of them have been tried. */
  function hasVerdict(): boolean {
    const admins = directory.list().filter(({ id, role }) => role === "admin" && roster.keyOf(id));
    const states = admins.map(({ id }) => mesh.state(id));
    const tried = states.every((link) => link.state === "down" && link.problem);
    return tried || !!mesh.exile || states.some(isConnected);
  }

  async function open(id: NodeId, opening: Opening, signal?: AbortSignal) {
    if (running.signal.aborted) throw stopping(directory.self().label);
    return (id === node.id ? loopback : mesh.neighbour(id)).open(opening, signal);
  }

  async function request<M extends MethodName>(
    id: NodeId,
    name: M,
    params: Params<M>,
    signal?: AbortSignal,
  ): Promise<Result<M>> {
    const { result } = await open(
      id,
      { kind: "request", name, params, graceMs: REQUEST_GRACE_MS, urgent: false },
      signal,
    );
    return result as Result<M>;
  }

  async function tellLinked<M extends MethodName>(method: M, params: Params<M>): Promise<void> {
    await Promise.allSettled(mesh.linked().map(({ id }) => request(id, method, params)));
  }

  node.methods.handle("link.forget", ({ id }, { from }) => {
    // Any other node says so in its roster.
    if (!roster.keyOf(from)) roster.forget(id);
  });
  node.methods.handle("link.card", (params, { from }) => {
    const card = readCard(params);
    if (card?.id === from) directory.met(card);
  });
  let announced = directory.card();
  directory.changed.on(() => {
    if (sameJson(announced, directory.card())) return;
    announced = directory.card();
    void tellLinked("link.card", announced);
    mesh.dialAll();
  }, running.signal);

  const state = (id: NodeId): LinkState => mesh.state(id);
  const crowded = (): boolean => mesh.topology.crowded;
  const tellAll = startGossip({ node, roster, keyring, link: { changed: mesh.changed, state, request, crowded } });
  serveOnDemand(node, mesh, request);
  const invitations = new Invitations({ node, directory, keyring, roster, tellAll });
  const door: Door = {
    keyFor: (identity) => (identity === INVITED_IDENTITY ? invitations.psk : gate.proofFor(identity)?.psk),
    admitted(socket, { identity, psk }) {
      if (identity === INVITED_IDENTITY) return invitations.admit(socket, psk);
      const key = gate.proofFor(identity)?.key;
      if (key === keyring.pair.publicKey) twins.admit(socket);
      else mesh.admit(socket, { psk, key });
    },
    refused: (identity) => identity.startsWith(NODE_IDENTITY) && mesh.refused(identity.slice(NODE_IDENTITY.length)),
  };
  node.onStop(async () => {
    running.abort();
    for (const { stream } of loopback.entries()) stream.destroy(stopping(directory.self().label));
    await mesh.stop();
  });

  const joined = new Channel();
  const link: Link = {
    peers: directory,
    membership: {
      changed: mesh.exileChanged,
      exile: () => mesh.exile,
      async checked() {
        await within(VERDICT_MS, node.signal, (signal) => until(hasVerdict, signal, mesh.changed).catch(() => {}));
      },
      isRemoved: (id) => roster.isRemoved(id),
      hasIdentity: (id) => id === node.id || !!roster.keyOf(id),
      repin: (old, successor, prepare) => eviction.repin(old, successor, prepare),
    },
    changed: mesh.changed,
    state,
    localAddress: (id) => mesh.neighbour(id).localAddress,
    quality: (id) => mesh.quality(id),
    crowded,
    reach: (ids) => mesh.reach(ids),
    keep(id, signal) {
      if (id !== node.id) mesh.neighbour(id).keep(signal);
    },
    request,
    async open(
      id,
      name,
      params,
      { signal, control, quick, urgent = false, graceMs = node.options().grace_period * 1000 },
    ) {
      const opening = { kind: "stream", name, params, graceMs: Math.round(graceMs), urgent, control, quick } as const;
      const { stream, result } = await open(id, opening, signal);
      return { stream, reply: isObject(result) ? (result as JsonObject) : {} };
    },
    serve: (service, handler, to) => services.serve(service, handler, to),
    joinedBroker: () => keyring.broker,
    joined,
    provideBroker: (provider) => invitations.provideBroker(provider),
  };
  const eviction = new Eviction({ node, link, roster, keyring, tellAll });
  serveNodeMethods({ node, link, invitations, eviction, twins }, () => {
    keyring.refresh();
    mesh.startAfresh();
    directory.changed.emit();
    joined.emit();
  });

  const report = (problem?: Problem): void => {
    node.problems.set("link_port", problem);
    invitations.obstacle = problem;
  };
  await startListener(node, door, report, running.signal);
  await Promise.race([twins.start(), pause(SEARCH_MS, node.signal)]);
  mesh.dialAll();
  return link;
}
