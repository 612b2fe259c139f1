import type { DeviceView } from "../../devices/catalog.ts";
import { type DeviceId, homeOf, type Place } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import { sameJson } from "../../util/json.ts";
import type { Session } from "../mqtt/session.ts";
import { discoveryTopic, nodeTopics } from "../mqtt/topics.ts";

type Node = Pick<FarplugNode, "id" | "devices" | "store">;

/** What the announcer does for it. */
type Voice = {
  clear(topic: string): unknown;
  /** Another has written `payload` to a device's discovery topic. */
  overwritten(id: DeviceId, topic: string, payload: string): void;
};

/**
 * The discovery topic of each device. One that has come from another node keeps the topic that it had there, so that
 * Home Assistant updates its entities in place.
 */
export function followHomes(node: Node, session: Session, prefix: string, voice: Voice) {
  const stored = node.store.section("announced_homes");
  const watched = new Set<string>();
  const homeNow = (id: DeviceId): Place => stored.get()[id] ?? { node: node.id, device: id };
  const topicOf = (home: Place): string => discoveryTopic(prefix, home.node, home.device);

  function note(id: DeviceId, home: Place | undefined): void {
    const { [id]: before, ...others } = stored.get();
    if (!sameJson(before, home)) stored.keep(home ? { ...others, [id]: home } : others);
  }

  /** A former owner that was down announces the device once more. It yields, as the device is not plugged in there. */
  function watch(id: DeviceId, topic: string): void {
    if (watched.has(`${id} ${topic}`)) return;
    watched.add(`${id} ${topic}`);
    void session.subscribe(topic, ({ payload, retained }) => {
      const isOurs = topicOf(homeNow(id)) === topic && (node.devices.get(id)?.device.present || !payload.length);
      if (isOurs && !retained) voice.overwritten(id, topic, payload.toString());
    });
  }

  return {
    /** The topic to announce the device on. `isAnnounced`: it may have had entities under another. */
    claim({ id, device }: DeviceView, isAnnounced: boolean): string {
      const [before, home] = [homeNow(id), homeOf(node.id, device)];
      const isOwn = home.node === node.id && home.device === id;
      if (!sameJson(before, home)) {
        if (isAnnounced) voice.clear(topicOf(before));
        // Forgetting a dead node clears the entities of each device whose state it still has on the broker.
        const { state, attributes } = nodeTopics(home.node).device(home.device);
        if (home.node !== node.id) for (const topic of [attributes, state]) voice.clear(topic);
        note(id, isOwn ? undefined : home);
      }
      if (device.formerly) watch(id, topicOf(home));
      return topicOf(home);
    },

    /** The topics to clear for a device that is gone: none, if its entities have gone on with it. */
    release(id: DeviceId): string[] {
      const topic = topicOf(homeNow(id));
      note(id, undefined);
      if (!node.devices.replacements.hasMoved(id)) return [topic];
      // What was last sent there says nothing any more of what the broker has, should the device come back.
      voice.overwritten(id, topic, "");
      return [];
    },
  };
}
