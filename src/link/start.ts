import { Channel } from "../base/channel.ts";
import { isObject, type Json, type JsonObject, sameJson } from "../base/json.ts";
import type { Problem } from "../base/problem.ts";
import type { NodeBase } from "../devices/node.ts";
import { isNodeId, readCard } from "./card.ts";
import { Directory } from "./directory.ts";
import { Invitations } from "./invitations.ts";
import { INVITED_IDENTITY } from "./join.ts";
import { Keyring } from "./keyring.ts";
import type { Link, NodeId } from "./link.ts";
import { startListener } from "./listener.ts";
import { Mesh, NODE_IDENTITY } from "./mesh.ts";
import { offerMethods } from "./methods.ts";
import { stopping } from "./problems.ts";
import { offerRotation } from "./rotation.ts";
import { Services } from "./services.ts";
import type { Opening } from "./session.ts";
import type { Door } from "./tls.ts";

/** How long an answer is kept for a caller that has lost its connection. */
const REQUEST_GRACE_MS = 15_000;

export async function startLink(node: NodeBase): Promise<Link> {
  // Not the node's signal: the link serves the other parts while they stop.
  const running = new AbortController();
  const keyring = new Keyring(node);
  const services = new Services(running.signal);
  const directory = new Directory(node, (id) => tellLinked("link.forget", { id }));
  const mesh = new Mesh(node, directory, keyring, services);
  const loopback = services.loopback(node.id);

  async function open(id: NodeId, opening: Opening, signal?: AbortSignal) {
    if (running.signal.aborted) throw stopping(directory.self().label);
    return (id === node.id ? loopback : mesh.neighbour(id)).open(opening, signal);
  }

  async function request(id: NodeId, name: string, params: JsonObject, signal?: AbortSignal): Promise<Json> {
    return (await open(id, { kind: "request", name, params, graceMs: REQUEST_GRACE_MS, urgent: false }, signal)).result;
  }

  async function tellLinked(method: string, params: JsonObject): Promise<void> {
    await Promise.allSettled(mesh.linked().map(({ id }) => request(id, method, params)));
  }

  services.handle("link.forget", ({ id }) => {
    if (isNodeId(id)) directory.drop(id);
    return null;
  });
  services.handle("link.card", (params, from) => {
    const card = readCard(params);
    if (card?.id === from) directory.met(card);
    return null;
  });
  let announced = directory.card();
  directory.changed.on(() => {
    if (sameJson(announced, directory.card())) return;
    announced = directory.card();
    void tellLinked("link.card", announced);
    mesh.dialAll();
  }, running.signal);

  const invitations = new Invitations(node, directory, keyring);
  const door: Door = {
    keyFor(identity) {
      if (identity === INVITED_IDENTITY) return invitations.psk;
      return identity.startsWith(NODE_IDENTITY) ? keyring.psk : undefined;
    },
    admitted: (socket, { identity, psk }) => (identity === INVITED_IDENTITY ? invitations : mesh).admit(socket, psk),
    refused: (identity) => mesh.refused(identity.slice(NODE_IDENTITY.length)),
  };
  node.onStop(async () => {
    running.abort();
    for (const { stream } of loopback.entries()) stream.destroy(stopping(directory.self().label));
    await mesh.stop();
  });

  const joined = new Channel();
  const link: Link = {
    peers: directory,
    changed: mesh.changed,
    state: (id) => mesh.state(id),
    keep(id, signal) {
      if (id !== node.id) mesh.neighbour(id).keep(signal);
    },
    request,
    handle: (method, handler) => services.handle(method, handler),
    async open(id, name, params, { signal, urgent = false, graceMs = node.options().grace_period * 1000 }) {
      const opening = { kind: "stream", name, params, graceMs: Math.round(graceMs), urgent } as const;
      const { stream, result } = await open(id, opening, signal);
      return { stream, reply: isObject(result) ? (result as JsonObject) : {} };
    },
    serve: (service, handler) => services.serve(service, handler),
    joinedBroker: () => keyring.broker,
    joined,
    offerBroker: (provider) => invitations.offerBroker(provider),
  };
  offerMethods(node, link, invitations, () => {
    keyring.refresh();
    directory.changed.emit();
    mesh.dialAll();
    joined.emit();
  });
  offerRotation(node, link, keyring);

  const report = (problem?: Problem): void => {
    node.problems.set("link_port", problem);
    invitations.obstacle = problem;
  };
  await startListener(node, door, report, running.signal);
  mesh.dialAll();
  return link;
}
