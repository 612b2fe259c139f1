import type { DeviceView } from "../../devices/catalog.ts";
import type { DeviceId } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import { Channel } from "../../util/channel.ts";
import type { Json } from "../../util/json.ts";
import { coalesced } from "../../util/mutex.ts";
import type { Published } from "../mqtt/delivery.ts";
import type { Session } from "../mqtt/session.ts";
import { discoveryTopic, encode, nodeTopics } from "../mqtt/topics.ts";
import type { UpdateStatus } from "../updates/status.ts";
import { abbreviated } from "./abbreviations.ts";
import { deviceAttributes, deviceDiscovery, deviceState, nodeDiscovery, nodeHealth, nodeLinks } from "./discovery.ts";
import { followHomes } from "./homes.ts";
import { followUpdates, updateComponent, updateState, updateTopics } from "./update.ts";

const LINKS_MS = 30_000;

/** The platform of each component. */
type Platforms = Record<string, string>;

type Node = Pick<
  FarplugNode,
  "id" | "link" | "devices" | "problems" | "store" | "options" | "reloaded" | "methods" | "log"
>;
type Announcer = { announce(): void; restate(id: DeviceId): void; published: Published };

/** Keeps the node's retained topics equal to the node, for the length of one session. */
export function startAnnouncer(node: Node, session: Session): Announcer {
  const topics = nodeTopics(node.id);
  const prefix = node.options().discovery_prefix;
  const ledger = node.store.section("announced");
  const drawn = new Map<DeviceId, Platforms>(Object.entries(ledger.get().devices));
  /** Removals that the broker has confirmed are struck from the ledger; until then they are listed here. */
  const leaving = new Map<DeviceId, Platforms>();
  /** A payload that the broker already has is not sent again. */
  const sent = new Map<string, string>();
  /** One write for a burst of devices. */
  const save = coalesced(async () => {
    const devices = new Map(drawn);
    for (const [id, platforms] of leaving) devices.set(id, { ...devices.get(id), ...platforms });
    ledger.keep({ prefix, devices: Object.fromEntries(devices) });
  });

  const homes = followHomes(node, session, prefix, { clear, overwritten });
  let update: UpdateStatus | undefined;
  let announced = false;
  let longest = 0;
  const grown = new Channel();

  const { prefix: oldPrefix } = ledger.get();
  if (oldPrefix && oldPrefix !== prefix) {
    for (const id of [...drawn.keys(), undefined]) void clear(discoveryTopic(oldPrefix, node.id, id));
    void save();
  }
  node.devices.changed.on(drawDevice, session.signal);
  node.devices.removed.on(erase, session.signal);
  for (const events of [node.link.peers.changed, node.problems.changed, node.reloaded])
    events.on(drawNode, session.signal);
  followUpdates(node, session, (status) => {
    update = status;
    if (announced) drawNode();
  });
  const measuring = setInterval(drawLinks, LINKS_MS).unref();
  session.signal.addEventListener("abort", () => clearInterval(measuring));
  session.closing.on(() => void put(topics.state, "offline"));
  return { announce, restate, published: { sent, grown, repeat } };

  /** Resolves with whether the broker has it. Text goes as it is, anything else as JSON. */
  async function put(topic: string, value: Json): Promise<boolean> {
    const payload = typeof value === "string" ? value : encode(value);
    if (sent.get(topic) === payload) return true;
    sent.set(topic, payload);
    if (payload.length > longest) grown.emit();
    longest = Math.max(longest, payload.length);
    return session.publish(topic, payload, true);
  }

  function repeat(topics = [...sent.keys()]): void {
    for (const topic of topics) void (sent.has(topic) && session.publish(topic, sent.get(topic) ?? "", true));
  }

  function clear(topic: string): Promise<boolean> {
    sent.delete(topic);
    return session.publish(topic, "", true);
  }

  /** Publishes everything afresh: the node first, as its devices refer to it, and `online` once their state is true. */
  function announce(): void {
    announced = true;
    sent.clear();
    drawNode();
    drawLinks();
    for (const id of [...drawn.keys()]) if (!node.devices.get(id)) erase(id);
    for (const view of node.devices.list()) drawDevice(view);
    void put(topics.state, "online");
  }

  /** Says a device's state again, changed or not, so that a switch that was refused springs back. */
  function restate(id: DeviceId): void {
    const view = node.devices.get(id);
    if (!view) return;
    sent.delete(topics.device(id).state);
    drawDevice(view);
  }

  function overwritten(id: DeviceId, topic: string, payload: string): void {
    if (payload === sent.get(topic)) return;
    sent.delete(topic);
    restate(id);
  }

  function drawNode(): void {
    const self = node.link.peers.self();
    const { label, online: _, ...card } = self;
    const discovery = nodeDiscovery(self, label, update && updateComponent(self.id, update));
    void put(discoveryTopic(prefix, self.id), abbreviated(discovery, topics.link));
    if (update) void put(updateTopics(self.id).state, updateState(update));
    void put(topics.info, card);
    void put(topics.health, nodeHealth(node.problems.list()));
  }

  function drawLinks(): void {
    void put(topics.link, nodeLinks(node.link));
  }

  function drawDevice(view: DeviceView): void {
    const topic = homes.claim(view, drawn.has(view.id));
    const discovery = deviceDiscovery(node.link.peers.self(), view);
    const platforms = Object.fromEntries(Object.entries(discovery.components).map(([key, c]) => [key, c.platform]));
    const { state, attributes } = topics.device(view.id);
    const before = drawn.get(view.id) ?? {};
    const gone = Object.entries(before).filter(([key, platform]) => platforms[key] !== platform);
    drawn.set(view.id, platforms);
    if (gone.length > 0) {
      // Home Assistant keeps a component that is merely left out. It removes one that has only its platform.
      const stubs = Object.fromEntries(gone.map(([key, platform]) => [key, { platform }]));
      const removal = put(
        topic,
        abbreviated({ ...discovery, components: { ...discovery.components, ...stubs } }, state),
      );
      void strike(view.id, Object.fromEntries(gone), [removal]);
    }
    if (Object.keys(platforms).some((key) => !(key in before))) void save();
    void put(topic, abbreviated(discovery, state));
    // Attributes first, so that whatever `ready` sets off finds the path.
    void put(attributes, deviceAttributes(view));
    void put(state, deviceState(view));
  }

  function erase(id: DeviceId): void {
    const platforms = drawn.get(id) ?? {};
    drawn.delete(id);
    const { state, attributes } = topics.device(id);
    void strike(id, platforms, [...homes.release(id), attributes, state].map(clear));
  }

  async function strike(id: DeviceId, platforms: Platforms, removals: Promise<boolean>[]): Promise<void> {
    const going = { ...leaving.get(id), ...platforms };
    leaving.set(id, going);
    if ((await Promise.all(removals)).includes(false) || leaving.get(id) !== going) return;
    leaving.delete(id);
    void save();
  }
}
