import type { JSX } from "preact";
import { Icon, type IconName } from "../icons.tsx";
import { t } from "../language.ts";
import { type LiveDevice, nodeOf } from "../live.ts";
import { describeTraffic } from "../traffic.ts";
import { STATE_NAMES, stateOf } from "../words.ts";

const CLIENTS = "clients";
/** On a longer map, a place is drawn beside each node that serves it, so that both ends of a line are in view. */
const ONE_SCREEN_ROWS = 14;

/** A place where devices are used: a node, or the ordinary clients of the network. `hidden` ones are folded away. */
export type Use = { id: string; name: string; icon: IconName; devices: LiveDevice[]; hidden: number };

function placeOf({ attach, share, target_id }: LiveDevice): string | undefined {
  return attach ? target_id : share ? CLIENTS : undefined;
}

/** Ordered as their devices are in `drawn`, so that few lines cross. */
export function usesOf(drawn: LiveDevice[], all: LiveDevice[]): Use[] {
  const cardOf = (device: LiveDevice): string =>
    `${placeOf(device)} ${drawn.length > ONE_SCREEN_ROWS ? device.node_id : ""}`;
  const middle = ({ devices }: Use): number =>
    devices.reduce((sum, one) => sum + drawn.indexOf(one), 0) / devices.length;
  return [...new Map(drawn.filter(placeOf).map((device) => [cardOf(device), placeOf(device)]))]
    .map(([id, place]): Use => {
      const devices = drawn.filter((device) => cardOf(device) === id);
      const hidden = all.filter((device) => cardOf(device) === id).length - devices.length;
      if (place === CLIENTS) return { id, name: t("Network clients"), icon: "network", devices, hidden };
      const node = nodeOf(place);
      return { id, name: node?.name ?? t("Another node"), icon: node?.addon ? "home" : "node", devices, hidden };
    })
    .sort((a, b) => middle(a) - middle(b));
}

export function UseCard({ use: { name, icon, devices, hidden } }: { use: Use }): JSX.Element {
  return (
    <div class="card use">
      <header>
        <Icon name={icon} />
        <h3>{name}</h3>
        {hidden > 0 && <span class="faint">{t("and {count} more", { count: hidden })}</span>}
      </header>
      <ul>
        {devices.map((device) => (
          <li key={device.key} data-to={device.key}>
            <span class="use-name">{device.name}</span>
            {device.traffic && <span class="rate">{describeTraffic(device.traffic)}</span>}
            <span class="where">{addressOf(device)}</span>
          </li>
        ))}
      </ul>
    </div>
  );
}

function addressOf(device: LiveDevice): string {
  const { path, usbip, bus_id, readings } = device;
  const state = stateOf(device);
  if (state === "attached") return path ?? STATE_NAMES[state];
  if (state !== "shared") return STATE_NAMES[state];
  if (usbip) return `usbip ${usbip.host} ${bus_id}`;
  return String(Object.entries(readings).find(([key]) => /_url/.test(key))?.[1] ?? STATE_NAMES[state]);
}
