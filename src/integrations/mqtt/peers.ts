import type { Section } from "../../core/state/store.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { NodeId } from "../../mesh/link.ts";
import type { Events } from "../../util/channel.ts";
import { isObject, parseJson } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import { TokenBucket } from "../../util/token-bucket.ts";
import { aborted, pause } from "../../util/wait.ts";
import type { Connection } from "./connection.ts";
import type { Message, Session } from "./session.ts";
import { discoveryTopic, matchTopic, nodeTopics } from "./topics.ts";

type Node = Pick<FarplugNode, "id" | "link" | "store" | "options" | "problems" | "signal">;

const MAX_NODES = 1024;
const MAX_CARD_BYTES = 4096;
const GATHER_MS = 50;
const BATCH_MS = 1000;
/** Each batch costs every node a write to the disk, so a crowded mesh takes fewer. */
const BATCH_MS_PER_NODE = 150;
/** MQTT does not say when the last retained message has come, so a sweep listens this long and then looks again. */
const SURVEY_MS = 300;
const MAX_PASSES = 20;
/** A removed box leaves the broker by itself once it is told, unless it is too old or in other hands. */
const LINGER_MS = 10_000;

/**
 * Tells the link which other nodes the broker knows, and clears the topics of those that are forgotten.
 * New nodes are let in by the batch, or at an event of `wanted`.
 */
export function followPeers(node: Node, connection: Connection, wanted: Events): void {
  const doomed = node.store.section("unswept_nodes");
  function doom(id: NodeId): void {
    // A devices-only box may touch no other node's topics.
    if (doomed.get().includes(id) || node.link.peers.self().role !== "admin") return;
    doomed.keep([...doomed.get(), id]);
    if (connection.session) void sweep(node, connection.session, id, doomed);
  }
  const online = new Map<NodeId, AbortController>();
  node.link.peers.forgotten.on((id) => {
    // One that is removed while it runs is cleared once it has left, or its last words would cross the sweep.
    if (!online.has(id) || !node.link.membership.isRemoved(id)) doom(id);
  }, node.signal);
  connection.opened.on((session) => {
    listen(node, session, doomed, wanted);
    watchRemoved(node, session, online, doom);
    for (const id of doomed.get()) void sweep(node, session, id, doomed);
  });
}

/** Clears up after a removed box whenever it leaves the broker, and reports one that stays. */
function watchRemoved(
  { link, problems }: Node,
  session: Session,
  online: Map<NodeId, AbortController>,
  doom: (id: NodeId) => void,
): void {
  async function report(id: NodeId): Promise<void> {
    const stay = online.get(id);
    if (!stay || !link.membership.isRemoved(id)) return;
    await pause(LINGER_MS, stay.signal);
    if (stay.signal.aborted || !link.membership.isRemoved(id)) return;
    const message = `The removed box with the id ${id} is on the broker, where it can command any node.`;
    const cure = "Change the broker's password. The nodes that joined by invitation follow by themselves.";
    problems.set(`removed ${id}`, new Problem("removed-on-broker", message, cure));
    await aborted(stay.signal);
    problems.set(`removed ${id}`, undefined);
  }
  void session.subscribe(nodeTopics("+").state, ({ wild: [id = ""], payload }) => {
    online.get(id)?.abort();
    online.delete(id);
    if (payload.toString() === "online" && online.size < MAX_NODES) online.set(id, new AbortController());
    else if (payload.length > 0 && link.membership.isRemoved(id)) doom(id);
    void report(id);
  });
  link.peers.forgotten.on((id) => void report(id), session.signal);
  session.signal.addEventListener("abort", () => {
    for (const stay of online.values()) stay.abort();
    online.clear();
  });
}

function listen(node: Node, session: Session, doomed: Section<"unswept_nodes">, wanted: Events): void {
  const { peers } = node.link;
  const known = new Map<NodeId, { card?: unknown; online?: boolean }>();
  const tell = (...ids: NodeId[]): void => {
    const news = ids.flatMap((id) => {
      const { card, online = false } = known.get(id) ?? {};
      return card && (online || !doomed.get().includes(id)) ? { card, online } : [];
    });
    peers.heardAll(news);
  };
  // A new node changes the target select of every device, so newcomers are let in by the batch.
  const newcomers = new Set<NodeId>();
  // So is a flood of news about known ones, each of which may cost a write to the disk.
  const bucket = new TokenBucket(256, 10);
  let admittedAt = Number.NEGATIVE_INFINITY;
  const admit = (): void => {
    if (!node.signal.aborted && newcomers.size > 0) tell(...newcomers);
    newcomers.clear();
  };
  let isGathering = false;
  const admitSoon = async (): Promise<void> => {
    if (isGathering) return;
    isGathering = true;
    const batchMs = Math.max(BATCH_MS, BATCH_MS_PER_NODE * peers.list().length);
    await pause(Math.max(GATHER_MS, admittedAt + batchMs - performance.now()), session.signal);
    [admittedAt, isGathering] = [performance.now(), false];
    admit();
  };
  wanted.on(admit, session.signal);
  const update = (id: NodeId, change: { card?: unknown; online?: boolean }): void => {
    if (id === node.id || (known.size >= MAX_NODES && !known.has(id))) return;
    const { card, online = false } = { ...known.get(id), ...change };
    if (card || online) known.set(id, { card, online });
    else known.delete(id);
    if (peers.get(id) && bucket.take()) tell(id);
    else if (card && newcomers.add(id)) void admitSoon();
  };
  const any = nodeTopics("+");
  void session.subscribe(any.state, ({ wild: [id = ""], payload }) => {
    update(id, { online: payload.toString() === "online" });
  });
  void session.subscribe(any.info, ({ wild: [id = ""], payload }) => {
    const card = readCard(id, payload);
    if (id === node.id && bucket.take()) peers.heard(card, true);
    update(id, { card });
  });
  peers.forgotten.on((id) => known.delete(id), session.signal);
  // A devices-only box takes a card only once it has the node's key, and in a crowded mesh that node may never call.
  peers.changed.on(() => {
    if (peers.self().role !== "devices") return;
    tell(...[...known.keys()].filter((id) => !peers.get(id) && node.link.membership.hasIdentity(id)));
  }, session.signal);
  session.signal.addEventListener("abort", () => {
    if (!node.signal.aborted) for (const id of [...known.keys()]) update(id, { online: false });
  });
}

function readCard(id: NodeId, payload: Buffer): unknown {
  const card = payload.length <= MAX_CARD_BYTES && parseJson(payload.toString());
  return isObject(card) && card.id === id ? card : undefined;
}

/** The topics under `filters` that are retained, with their payloads. */
async function survey(session: Session, filters: string[]): Promise<Map<string, string>> {
  const found = new Map<string, string>();
  const note = ({ topic, payload, retained }: Message): void => {
    if (payload.length === 0) found.delete(topic);
    else if (retained || found.has(topic)) found.set(topic, payload.toString("utf8", 0, 16));
  };
  await Promise.all(filters.map((filter) => session.subscribe(filter, note)));
  // Every live node sweeps. The first to finish spares the others, and Home Assistant a warning for each repeat.
  await pause(SURVEY_MS * (1 + Math.random()), session.signal);
  await Promise.all(filters.map((filter) => session.unsubscribe(filter, note)));
  return found;
}

/** Clears all that the broker retains of a dead node. Cut short, it is run again in the next session. */
async function sweep(node: Node, session: Session, id: NodeId, doomed: Section<"unswept_nodes">): Promise<void> {
  const topics = nodeTopics(id);
  const prefix = node.options().discovery_prefix;
  let announced = [discoveryTopic(prefix, id)];
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const found = await survey(session, [...announced, topics.all]);
    if (session.signal.aborted) return;
    if (found.size === 0 || found.get(topics.state) === "online") break;
    // The state topics are the only list of the node's devices, so they go last.
    const devices = [...found.keys()].flatMap((topic) => matchTopic(topics.device("+").state, topic) ?? []);
    const surveyed = new Set(announced);
    announced = [...devices, undefined].map((device) => discoveryTopic(prefix, id, device));
    if (!announced.every((topic) => surveyed.has(topic))) continue;
    const inOrder = new Set([...announced.filter((topic) => found.has(topic)), ...found.keys()]);
    await Promise.all([...inOrder].map((topic) => session.publish(topic, "", true)));
  }
  if (!session.signal.aborted) doomed.keep(doomed.get().filter((other) => other !== id));
}
