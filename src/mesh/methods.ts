import type { NodeContext } from "../core/context.ts";
import type { ProblemJson } from "../util/problem.ts";
import { until } from "../util/wait.ts";
import type { Link, LinkQuality, NodeId, Peer, ShutOut } from "./link.ts";
import type { Eviction, Rotation } from "./membership/eviction.ts";
import type { Invitation, InvitationState, Invitations } from "./membership/invitations.ts";
import { type Joined, join } from "./membership/join.ts";
import type { Twins } from "./membership/twins.ts";

declare module "../core/rpc/map.ts" {
  interface Results {
    invite: Invitation;
    invitation: InvitationState;
    join: Joined;
    nodes: NodeRow[];
    "nodes.forget": { id: NodeId; label: string };
    "nodes.remove": ShutOut;
    "key.rotate": Rotation;
  }
}

export type NodeRow = Peer & {
  link: "self" | "up" | "down";
  /** It proves its id with a key pair of its own. */
  identity: boolean;
  roundTripMs?: number;
  quality?: LinkQuality;
  problem?: ProblemJson;
};

type Parts = { node: NodeContext; link: Link; invitations: Invitations; eviction: Eviction; twins: Twins };

/** What the CLI and the panel can ask about nodes. `onJoined` applies what a join has stored. */
export function serveNodeMethods({ node, link, invitations, eviction, twins }: Parts, onJoined: () => void): void {
  const { methods } = node;
  methods.handle("invite", ({ minutes, role }) => invitations.open(minutes, role));
  methods.handle("invitation", async ({ wait }, { signal }) => {
    if (wait) await until(() => !invitations.state.open, signal, invitations.changed);
    return invitations.state;
  });
  methods.handle("invitation.cancel", () => invitations.close());

  methods.handle("join", async ({ token }, { signal }) => {
    if (twins.copy) throw twins.copy;
    const joined = await join(token, { id: node.id, options: node.options(), store: node.store }, signal);
    node.log.info(`Joined ${joined.node}.`);
    onJoined();
    await node.store.flush();
    return joined;
  });

  methods.handle("nodes", async () => {
    await link.reach();
    const rows = link.peers.list().map((known): NodeRow => {
      const peer = { ...known, identity: link.membership.hasIdentity(known.id) };
      const state = link.state(peer.id);
      if (state.state === "up")
        return { ...peer, link: "up", roundTripMs: state.roundTripMs, quality: link.quality(peer.id) };
      return { ...peer, link: "down", problem: state.problem?.toJSON() };
    });
    return [
      { ...link.peers.self(), identity: true, link: "self" },
      ...rows.sort((a, b) => a.label.localeCompare(b.label)),
    ];
  });
  methods.handle("nodes.forget", async ({ name }) => {
    const { id, label } = link.peers.resolve(name, ({ online }) => !online);
    await link.peers.forget(id);
    return { id, label };
  });
  methods.handle("nodes.remove", ({ name }) =>
    eviction.remove(link.peers.resolve(name, ({ id }) => id !== node.id).id),
  );
  methods.handle("nodes.renew", async ({ name = node.id }, { signal }) => {
    const { id } = link.peers.resolve(name);
    await (id === node.id ? twins.renew() : link.request(id, "nodes.renew", {}, signal));
  });
  methods.handle("key.rotate", () => eviction.rotate());
}
