// What two nodes of a crowded mesh say to each other to close their link, and to get it back.
import type { NodeContext } from "../../core/context.ts";
import { isConnected, type Link, type NodeId } from "../link.ts";
import type { Mesh } from "./mesh.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "link.rest": boolean;
  }
}

export function serveOnDemand({ methods, signal }: NodeContext, mesh: Mesh, request: Link["request"]): void {
  // The other node may hold on to a link that carries nothing, and would dial again at once.
  methods.handle("link.rest", (_, { from }) => mesh.mayRest(from) && mesh.neighbour(from).uses === 1);
  async function proposeRest(id: NodeId): Promise<void> {
    const agreed = await request(id, "link.rest", {}).catch(() => false);
    if (agreed && mesh.mayRest(id)) mesh.neighbour(id).rest();
  }
  mesh.idle.on((id) => void proposeRest(id), signal);

  // It is enough that one node of a pair can reach the other, so one that cannot has a hub ask for a call.
  const connected = (id: NodeId): boolean => isConnected(mesh.state(id));
  mesh.unanswered.on((id) => {
    for (const hub of mesh.topology.hubs.filter(connected)) request(hub, "link.summon", { id }).catch(() => {});
  }, signal);
  methods.handle("link.summon", async ({ id }, { from }) => {
    if (connected(id)) await request(id, "link.dial", { id: from });
  });
  methods.handle("link.dial", ({ id }) => mesh.call(id));
}
