// Judges what a running node knows of its broker, its peers and its devices.

import type { Attachment, DeviceView } from "../../devices/catalog.ts";
import type { NodeRow } from "../../mesh/methods.ts";
import { Problem } from "../../util/problem.ts";
import type { MqttStatus } from "../mqtt/start.ts";
import { type Finding, failure, fine, note, warning } from "./check.ts";

/** Zigbee and Z-Wave sticks start to miss acknowledgements beyond this. */
const SLOW_MS = 100;
/** In ten minutes. One may be a restart of the router. */
const TOO_MANY_STALLS = 3;

const SOURCES: Record<NonNullable<MqttStatus["source"]>, string> = {
  options: "from mqtt_url",
  supervisor: "the Supervisor's",
  joined: "from the node that this one joined",
  embedded: "built in",
  relayed: "through a node that administers",
};

/** `integration` is the state of Home Assistant's MQTT integration, or "absent". Only the add-on can ask for it. */
export function brokerFindings(status: MqttStatus, integration?: string): Finding[] {
  const { connected, source, url, problem, homeAssistant } = status;
  if (problem) return [failure("Broker", problem)];
  if (!connected) {
    return [note("Broker", url ? `Connecting to ${url}.` : "None is set.", url ? undefined : "Set mqtt_url.")];
  }
  const where = source === "relayed" ? "" : ` to ${url}`;
  const broker = fine("Broker", `Connected${where}${source ? ` (${SOURCES[source]})` : ""}.`);
  const subject = "Home Assistant";
  if (integration && integration !== "loaded") return [broker, failure(subject, integrationProblem(integration))];
  if (homeAssistant.state === "online") return [broker, fine(subject, "It is on this broker.")];
  if (homeAssistant.state === "offline") {
    const cure = "Start it, or reload its MQTT integration. Devices keep working meanwhile.";
    return [broker, warning(subject, new Problem("home-assistant-offline", "It has left this broker.", cure))];
  }
  if (integration && source === "supervisor") return [broker, fine(subject, "Its MQTT integration is running.")];
  const cure =
    source === "embedded"
      ? 'Give its MQTT integration the login that "farplug broker" prints, or set mqtt_url to its broker.'
      : "To be sure that it uses this broker, reload its MQTT integration and check again.";
  return [broker, note(subject, "Not heard from: it announces itself only when it connects.", cure)];
}

function integrationProblem(state: string): Problem {
  const [fault, cure] = state === "absent" ? ["not set up", "Add"] : [`not running (${state})`, "Enable or reload"];
  const message = `Its MQTT integration is ${fault}, so Farplug's entities do not appear.`;
  return new Problem("no-mqtt-integration", message, `${cure} MQTT under Settings → Devices & services.`);
}

export function peerFindings([self, ...peers]: NodeRow[]): Finding[] {
  if (!peers.length) return [note("Other nodes", "None yet.", 'Use "Add a node" in the panel, or "farplug invite".')];
  return peers.map(({ label, link, problem, roundTripMs = 0, quality, version }) => {
    if (link === "down") {
      const cure = "Check that Farplug runs there, and that no firewall blocks its link_port.";
      return failure(label, problem ?? new Problem("node-unreachable", `${label} has not answered yet.`, cure));
    }
    const message = `Reachable, with the same key; a round trip takes ${roundTripMs.toFixed(1)} ms.`;
    if (quality && quality.recentStalls >= TOO_MANY_STALLS) {
      const stalls = `The link is too poor for a Zigbee or Z-Wave radio: in ten minutes it has stalled ${quality.recentStalls} times for over 400 ms.`;
      const cure = "Use a cable, move the box nearer to the access point, or switch Wi-Fi power saving off there.";
      return warning(label, new Problem("link-stalls", `${message} ${stalls}`, cure));
    }
    // One lost packet must not make a link look slow.
    if ((quality?.typicalMs ?? roundTripMs) > SLOW_MS) {
      const cure = "Radio sticks may time out. Use a cable in place of Wi-Fi, or look for load on either box.";
      return warning(label, new Problem("link-slow", message, cure));
    }
    if (version === self?.version) return fine(label, message);
    return note(label, `${message} It runs ${version}, and this node ${self?.version}.`, "Update the older one.");
  });
}

/** This node's devices, and those that other nodes have attached here. */
export function deviceFindings(views: DeviceView[], attachments: Attachment[]): Finding[] {
  // A status's reason already ends with its cure.
  const cure = "Once that is done, Farplug tries again by itself.";
  const failures = [
    ...views.flatMap(({ name, status: { state, code = "unexpected", reason = "" } }) =>
      state === "error" ? failure(name, { code, message: reason, cure }) : [],
    ),
    ...attachments.flatMap(({ spec, report }) => (report.state === "error" ? failure(spec.name, report.problem) : [])),
  ];
  if (failures.length) return failures;
  return [fine("Devices", `${views.length} of its own and ${attachments.length} attached here; none has an error.`)];
}
