// What to do in Home Assistant or the program, once the port is there.
import { modbusSnippet, placeIn, type SnippetText, zigbee2mqttSnippet } from "../device/snippets.ts";
import { t } from "../language.ts";
import { type Port, type Program, recognise, type Way } from "./plan.ts";

export type Link = { text: string; href: string };
export type Step = { text: string; snippet?: SnippetText; link: Link; needsKey?: boolean };

/** The Supervisor begins an add-on's name with a digest of its repository's address. */
const ZIGBEE2MQTT_ADDON = "45df7312_zigbee2mqtt";
const THREAD_ADDON = "core_openthread_border_router";

export const REASONS: Record<Way, string> = {
  direct: t("It is plugged into Home Assistant's own machine, so nothing has to carry it there."),
  attach: t(
    "Farplug attaches it: it appears on Home Assistant's machine as if it were plugged in there. That is encrypted, and outlasts short gaps in the network.",
  ),
  esphome: t(
    "No Farplug add-on was found, so Farplug offers it through ESPHome. That is encrypted, and needs nothing installed beside Home Assistant.",
  ),
  share: t(
    "No Farplug add-on was found, so Farplug shares it as a network port. That is not encrypted, and is open to the addresses that the node allows.",
  ),
  modbus: t(
    "Farplug makes it a Modbus gateway. That keeps the timing beside the wire, and lets several programs ask at once.",
  ),
};

export function stepsFor(port: Port, program: Program, way: Way): Step[] {
  const address = addressOf(port, way);
  const snippet = address ? { title: way === "share" ? t("Address") : t("Port"), text: address } : undefined;
  const steps: Record<Program, () => Step> = {
    zha: () => zha(port, way, snippet),
    zigbee2mqtt: () => ({
      text: t("Give Zigbee2MQTT these serial settings, and start it."),
      snippet: address ? zigbee2mqttSnippet(port.device, port.suffix, address) : undefined,
      link:
        way === "share"
          ? {
              text: t("Open Zigbee2MQTT's guide"),
              href: "https://www.zigbee2mqtt.io/guide/configuration/adapter-settings.html",
            }
          : inHomeAssistant(t("Open Zigbee2MQTT"), "supervisor_addon", { addon: ZIGBEE2MQTT_ADDON }),
    }),
    zwave: () => ({
      text:
        way === "share"
          ? t("Give Z-Wave JS this address as its serial port. Then add the Z-Wave integration.")
          : t("Add the Z-Wave integration, and choose this port."),
      snippet,
      link: inHomeAssistant(t("Add Z-Wave"), "config_flow_start", { domain: "zwave_js" }),
    }),
    thread: () => ({
      text:
        way === "share"
          ? t("Give OpenThread Border Router this address as its network device, and start it.")
          : t("Choose this port as the device of OpenThread Border Router, and start it."),
      snippet: snippet && { ...snippet, text: snippet.text.replace("tcp://", "") },
      link: inHomeAssistant(t("Open OpenThread Border Router"), "supervisor_addon", { addon: THREAD_ADDON }),
    }),
    dsmr: () => ({
      text: t("Add DSMR Smart Meter, and choose this port and your meter's version."),
      snippet: snippet && forSerialx(snippet),
      link: inHomeAssistant(t("Add DSMR Smart Meter"), "config_flow_start", { domain: "dsmr" }),
    }),
    modbus: () => ({
      text: t(
        "Give this host and port to your device's integration, as Modbus TCP. For Home Assistant's own Modbus, use these lines.",
      ),
      snippet: address ? modbusSnippet(address) : undefined,
      link: { text: t("Open the Modbus guide"), href: "https://www.home-assistant.io/integrations/modbus/" },
    }),
  };
  return [...(way === "esphome" ? [addEsphome(port)] : []), steps[program]()];
}

function zha(port: Port, way: Way, snippet: SnippetText | undefined): Step {
  const { device, suffix } = port;
  // Home Assistant knows a stick by its USB names, which a generic port lacks.
  const hasOwnNames = way === "direct" ? !!device.vendor_id : device.values[`attach_as${suffix}`] === "itself";
  if (recognise(port) === "zha" && (way === "direct" || way === "attach") && hasOwnNames) {
    const text = t(
      "Press Add on the stick's card under Discovered. If there is none, add Zigbee Home Automation and choose this port.",
    );
    return { text, snippet, link: integrations() };
  }
  return {
    text: t("Add Zigbee Home Automation, and choose this port."),
    snippet: snippet && forSerialx(snippet),
    link: inHomeAssistant(t("Add Zigbee Home Automation"), "config_flow_start", { domain: "zha" }),
  };
}

function addEsphome({ device, suffix }: Port): Step {
  const { host, port } = placeIn(String(device.readings[`esphome_url${suffix}`]));
  return {
    text: t(
      "Once for each node: press Add on its card under Discovered, and enter the encryption key. If there is no card, add ESPHome with the host {host} and the port {port}.",
      { host, port },
    ),
    link: integrations(),
    needsKey: true,
  };
}

/** What the program is given, or what the port is called in Home Assistant's list. */
function addressOf({ device, suffix }: Port, way: Way): string | undefined {
  const reading = (key: string): string | undefined => device.readings[key + suffix]?.toString();
  if (way === "share") return reading("raw_url");
  if (way === "modbus") return reading("modbus_url");
  if (way === "esphome") return device.product ?? device.name;
  if (way === "direct") return device.paths[suffix ? Number(suffix.slice(1)) - 1 : 0];
  // A device's status has the path of one port only.
  const attached = Object.keys(device.values).filter((key) => key.startsWith("serial_attach") && device.values[key]);
  return attached.length === 1 ? device.path : undefined;
}

function forSerialx(snippet: SnippetText): SnippetText {
  return { ...snippet, text: snippet.text.replace(/^tcp:/, "socket:") };
}

function integrations(): Link {
  return inHomeAssistant(t("Open Devices & services"), "integrations");
}

/** Inside Home Assistant, the link goes straight there. Elsewhere its address is not known, but My Home Assistant has it. */
function inHomeAssistant(text: string, page: string, params: Record<string, string> = {}): Link {
  const isInside = location.pathname.startsWith("/api/hassio_ingress/");
  const path = isInside ? `/_my_redirect/${page}` : `https://my.home-assistant.io/redirect/${page}/`;
  return { text, href: [path, String(new URLSearchParams(params))].filter(Boolean).join("?") };
}
