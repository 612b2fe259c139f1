import { lookup } from "node:dns/promises";
import type { EventEmitter } from "node:events";
import { isIPv4 } from "node:net";
import { hostAndPort, lanAddresses } from "../../../util/net/addresses.ts";
import { pause } from "../../../util/wait.ts";
import { openResponder } from "../share/mdns.ts";

/** A server that has announced itself. An ESPHome device does not say whether it has serial ports. */
export type Suggestion = { kind: "esphome" | "coordinator"; name: string; url: string; needs_key: boolean };

type Announced = { type: string; name: string; host: string; port: number; addresses?: string[]; txt?: object };

const LISTEN_MS = 2000;
const LOOKUP_MS = 1000;
const MAX_SUGGESTIONS = 100;
/** Some makers announce their web page, and have the radio here. */
const USUAL_RADIO_PORT = 6638;
const HTTP_PORT = 80;
const TYPES = [
  ...["esphomelib", "zigbee-coordinator", "zwave"],
  ...["slzb-06", "uzg-01", "xzg", "czc", "zigstar_gw", "zigate-zigbee-gateway"],
];

/** Asks by mDNS who is there. It connects to none of them. */
export async function findNearby(listenAddress: string | undefined, signal: AbortSignal): Promise<Suggestion[]> {
  const bonjour = await openResponder(lanAddresses(listenAddress)[0], () => {});
  const announced: Announced[] = [];
  for (const type of TYPES) {
    const browser: EventEmitter = bonjour.find({ type });
    browser.on(
      "up",
      (service: Announced) => announced.length < MAX_SUGGESTIONS && announced.push({ ...service, type }),
    );
  }
  await pause(LISTEN_MS, signal);
  bonjour.destroy();
  // Farplug's own ports are attached, not dialled.
  const others = announced.filter(({ host }) => !host.startsWith("farplug-"));
  const suggestions = (await Promise.all(others.map((service) => suggestionOf(service, signal)))).flat();
  return [...new Map(suggestions.map((one) => [one.url, one])).values()].sort((a, b) => a.name.localeCompare(b.name));
}

async function suggestionOf(service: Announced, signal: AbortSignal): Promise<Suggestion[]> {
  const address = service.addresses?.find((each) => isIPv4(each));
  if (!address) return [];
  const host = (await leadsTo(service.host, address, signal)) ? service.host : address;
  const { friendly_name, name, api_encryption } = (service.txt ?? {}) as Record<string, unknown>;
  const shown = String(friendly_name || name || service.name).slice(0, 64);
  if (service.type === "esphomelib")
    return [
      {
        kind: "esphome",
        name: shown,
        url: `esphome://${hostAndPort(host, service.port)}`,
        needs_key: !!api_encryption,
      },
    ];
  const port = service.port && service.port !== HTTP_PORT ? service.port : USUAL_RADIO_PORT;
  return [{ kind: "coordinator", name: shown, url: `tcp://${hostAndPort(host, port)}`, needs_key: false }];
}

/** A name outlasts a new lease from the router, but not every box can look up `.local`. */
async function leadsTo(host: string, address: string, signal: AbortSignal): Promise<boolean> {
  if (!/^[\w-]+\.local$/.test(host)) return false;
  const found = await Promise.race([lookup(host, 4).catch(() => undefined), pause(LOOKUP_MS, signal)]);
  return found?.address === address;
}
