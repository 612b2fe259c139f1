import type { FarplugNode } from "../../devices/node.ts";
import type { BrokerLogin } from "../../mesh/link.ts";
import { Channel } from "../../util/channel.ts";
import { lanAddresses } from "../../util/net/addresses.ts";
import { Problem, type ProblemJson } from "../../util/problem.ts";
import { startAnnouncer } from "../home-assistant/announcer.ts";
import { followPresence, type Presence } from "../home-assistant/presence.ts";
import type { Choice } from "./broker-choice.ts";
import { takeCommands } from "./commands.ts";
import { Connection } from "./connection.ts";
import { watchDelivery } from "./delivery.ts";
import { publishEvents } from "./events.ts";
import { handOverBroker } from "./handover.ts";
import { followPeers } from "./peers.ts";
import { reloadOnMessages } from "./reload-on.ts";
import { ROOT } from "./topics.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "mqtt.status": MqttStatus;
    "mqtt.login": BrokerLogin | null;
  }
}

/** The answer of the `mqtt.status` method. It has no secret. */
export type MqttStatus = {
  connected: boolean;
  source?: Choice["source"];
  url?: string;
  /** What all of this node's topics begin with. */
  topic: string;
  problem?: ProblemJson;
  /** `unknown` is no fault: Home Assistant announces itself only when it connects. */
  homeAssistant: Presence;
};

/** Puts the node on MQTT. Returns at once: the broker is found, and found again, in the background. */
export async function startMqtt(node: FarplugNode): Promise<void> {
  const connection = new Connection(node);
  const presence: Presence = { state: "unknown" };
  // A command may mean a node whose card has only just come.
  const commanded = new Channel();

  // First, so that the broker still has the card of a box that has this one's id.
  followPeers(node, connection, commanded);
  connection.opened.on((session) => {
    const { announce, restate, published } = startAnnouncer(node, session);
    // Subscribed before anything is announced, so that a command sent on sight is not lost.
    takeCommands(node, session, { arrived: () => commanded.emit(), springBack: restate });
    const prefix = node.options().discovery_prefix;
    followPresence(presence, session, prefix, announce);
    announce();
    if (connection.choice?.source !== "embedded")
      void watchDelivery({
        node: node.id,
        prefix,
        session,
        published,
        report: (problem) => connection.report(problem),
      });
  });
  handOverBroker(node, connection);
  publishEvents(node, connection);
  reloadOnMessages(node, connection);

  node.link.provideBroker((localAddress) => connection.loginFor(localAddress));
  node.methods.handle("mqtt.status", () => ({
    connected: connection.session !== undefined,
    source: connection.choice?.source,
    url: connection.choice?.login.url,
    topic: `${ROOT}/${node.id}`,
    problem: (node.link.membership.exile() ?? connection.problem)?.toJSON(),
    homeAssistant: { ...presence },
  }));
  // Only the embedded broker's login: any other is the user's own, or the Supervisor's.
  node.methods.handle("mqtt.login", () => {
    if (connection.choice?.source !== "embedded") return null;
    return connection.loginFor(lanAddresses(node.options().listen_address)[0]) ?? null;
  });
  node.methods.handle("mqtt.new-password", () => {
    if (connection.choice?.source === "embedded") return connection.changePassword();
    const cure = "Change the password on the broker, and then mqtt_password on the node that has that option.";
    throw new Problem("broker-not-embedded", "This node runs no broker of its own.", cure);
  });

  const running = connection.run();
  node.onStop(() => running);
}
