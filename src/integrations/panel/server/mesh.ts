// The viewer's side of ../feed.ts.

import type { FarplugNode } from "../../../devices/node.ts";
import { strandedDevices } from "../../../devices/views/stranded.ts";
import type { Link, NodeId, Peer } from "../../../mesh/link.ts";
import type { JsonObject } from "../../../util/json.ts";
import { Problem } from "../../../util/problem.ts";
import { keepRunning } from "../../../util/retry.ts";
import { pause, scoped, until } from "../../../util/wait.ts";
import type { FeedItem, PanelEvent, PanelNode } from "../shapes.ts";

type Node = Pick<FarplugNode, "id" | "link" | "devices" | "reloaded">;

const MAX_LINE_CHARACTERS = 1024 * 1024;
/** Nothing is lost by starting a view afresh, so it need not wait long for a node. */
const GRACE_MS = 10_000;
const ROUND_TRIP_REFRESH_MS = 10_000;

export function nodesOf(link: Link): PanelNode[] {
  const about = ({ id, label, version, addresses, addon, online, role }: Peer) => ({
    ...{ id, name: label, version, addresses, addon, online, role },
  });
  const others = link.peers.list().map((peer): PanelNode => {
    const state = link.state(peer.id);
    if (state.state === "up") return { ...about(peer), link: "up", round_trip_ms: state.roundTripMs };
    return { ...about(peer), link: "down", problem: state.problem?.toJSON() };
  });
  return [{ ...about(link.peers.self()), link: "self" }, ...others.sort((a, b) => a.name.localeCompare(b.name))];
}

/** Passes on each line of JSON that a node's service sends, until it ends. */
export function readStream<T>(
  link: Link,
  node: NodeId,
  service: string,
  params: JsonObject,
  take: (item: T) => void,
  parent: AbortSignal,
): Promise<void> {
  return scoped(parent, async (signal) => {
    const { stream } = await link.open(node, service, params, { signal, graceMs: GRACE_MS, control: true });
    let rest = "";
    for await (const text of stream.setEncoding("utf8")) {
      const lines = (rest + text).split("\n");
      rest = lines.pop() ?? "";
      if (rest.length > MAX_LINE_CHARACTERS) throw new Error("a node sent a line of over 1 MiB");
      for (const line of lines) take(JSON.parse(line));
    }
  });
}

/** Tells of every node and its devices until `signal` aborts. */
export async function watchMesh(node: Node, send: (event: PanelEvent) => void, signal: AbortSignal) {
  const { link } = node;
  const watched = new Set<NodeId>();
  const reachable = (id: NodeId): boolean => id === node.id || (!!link.peers.get(id) && link.state(id).state === "up");

  /** Waits while the node is out of reach, and ends with the view. */
  function watch(id: NodeId): Promise<void> {
    const relay = (item: FeedItem): void => send({ ...item, node_id: id });
    return keepRunning({ signal, firstMs: 200, maxMs: 5000 }, async (running) => {
      await until(() => reachable(id), running, link.changed, link.peers.changed);
      await readStream(link, id, "panel.watch", {}, relay, running).catch((error) => {
        const problem = Problem.from(error).toJSON();
        if (problem.code === "link-not-offered") send({ type: "problems", node_id: id, problems: [problem] });
      });
    });
  }

  void link.reach();
  while (!signal.aborted) {
    const nodes = nodesOf(link);
    // Listening starts before anything is sent, so that no change falls between two rounds.
    const changed = pause(ROUND_TRIP_REFRESH_MS, signal, link.changed, link.peers.changed, node.reloaded);
    send({ type: "nodes", nodes });
    // Of an owner that was down before this view began, all that is known is what it has attached here.
    for (const device of strandedDevices(node.devices.attachments(), link)) {
      const { node_id, ways } = device;
      const kind = (["serial", "input"] as const).find((way) => ways.includes(way)) ?? "usb";
      if (watched.has(node_id)) continue;
      send({ type: "device", node_id, device: { ...device, kind, attach: true, target_id: node.id } });
    }
    for (const { id } of nodes) {
      if (!watched.has(id)) void watch(id);
      watched.add(id);
    }
    await changed;
  }
}
