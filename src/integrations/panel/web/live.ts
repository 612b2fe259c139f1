// The page's one copy of the mesh, kept up by the event stream while the page is in view.

import { useState } from "preact/hooks";
import { Channel } from "../../../util/channel.ts";
import type { ProblemJson } from "../../../util/problem.ts";
import { keepRunning } from "../../../util/retry.ts";
import { aborted } from "../../../util/wait.ts";
import { throttled } from "../../throttle.ts";
import type { PanelDevice, PanelEvent, PanelNode, Session } from "../shapes.ts";
import { acceptsToken, follow, request } from "./api.ts";
import { nodeReturned, useTask } from "./hooks.ts";
import { Problem } from "./problem.ts";
import { recall, remember } from "./storage.ts";
import { type Traffic, trafficBetween } from "./traffic.ts";

const REDRAW_MS = 30;
/** A node reports its counters every 5 s while they move. */
const TRAFFIC_LASTS_MS = 7000;

/** `key` is unique in the mesh. */
export type LiveDevice = PanelDevice & { key: string; traffic?: Traffic };

export const live = {
  connection: "starting" as "starting" | "open" | "lost" | "locked",
  /** The latest token that was tried was wrong. */
  tokenRefused: false,
  session: undefined as Session | undefined,
  nodes: [] as PanelNode[],
  /** Those of a node that has gone down stay, as they were last seen. */
  devices: new Map<string, LiveDevice>(),
  /** By node; present once that node has listed its devices. */
  problems: new Map<string, ProblemJson[]>(),
};

const changed = new Channel();
const redrawSoon = throttled(() => changed.emit(), REDRAW_MS);
let watching: AbortController | undefined;
/** It takes the place of the stored token only once the node has accepted it, as a bookmark may hold an old one. */
let offeredToken: string | undefined;

/** Redraws the caller whenever `live` changes. */
export function useLive(): typeof live {
  const [, setCount] = useState(0);
  useTask((mounted) => {
    changed.on(() => setCount((count) => count + 1), mounted);
    changed.emit();
  }, []);
  return live;
}

export function nodeOf(id: string | undefined): PanelNode | undefined {
  return live.nodes.find((node) => node.id === id);
}

export function signIn(token: string): void {
  if (recall("token")) offeredToken = token.trim();
  else remember("token", token.trim());
  reconnect();
}

/** The token in an address such as `farplug panel` prints. */
export function tokenIn(address: string): string | undefined {
  return new URLSearchParams(address.trim().split("#")[1]).get("token") ?? undefined;
}

export function startLiveView(): void {
  // A fragment reaches no server and no log; it is taken out of the history too.
  const takeToken = (): void => {
    const token = tokenIn(location.hash);
    if (!token) return;
    history.replaceState(null, "", location.pathname);
    signIn(token);
  };
  takeToken();
  addEventListener("hashchange", takeToken);
  document.addEventListener("visibilitychange", reconnect);
  if (!watching) reconnect();
}

function reconnect(): void {
  watching?.abort();
  watching = new AbortController();
  // A browser has six connections for all its tabs, and the nodes need not talk to a page that nobody sees.
  if (document.hidden) return;
  void keepRunning({ signal: watching.signal, firstMs: 250, maxMs: 3000 }, async (signal) => {
    const ending = await watch(signal).catch(Problem.from);
    if (signal.aborted) return;
    if (ending?.code === "bad-token") lock();
    else live.connection = "lost";
    redrawSoon();
    if (live.connection === "locked") await aborted(signal);
  });
}

function lock(): void {
  Object.assign(live, { connection: "locked", tokenRefused: !!recall("token"), nodes: [] });
  live.devices.clear();
  live.problems.clear();
}

async function tryOfferedToken(): Promise<void> {
  const token = offeredToken;
  if (token && (await acceptsToken(token))) remember("token", token);
  if (offeredToken === token) offeredToken = undefined;
}

async function watch(signal: AbortSignal): Promise<undefined> {
  await tryOfferedToken();
  if (signal.aborted) return;
  // Beside the stream, as it may have to wait for Home Assistant.
  request<Session>("session").then(
    (session) => {
      if (live.session && live.session.version !== session.version) location.reload();
      live.session = session;
      redrawSoon();
    },
    () => {},
  );
  // Also a page that was out of view may have missed an outage.
  let returning = live.connection !== "starting";
  const take = (event: PanelEvent): void => {
    if (returning || bringsNodeBack(event)) nodeReturned.emit();
    returning = false;
    live.connection = "open";
    apply(event);
    redrawSoon();
  };
  await follow("events", take, signal);
}

function bringsNodeBack(event: PanelEvent): boolean {
  return event.type === "nodes" && event.nodes.some(({ id, link }) => link === "up" && nodeOf(id)?.link === "down");
}

function apply(event: PanelEvent): void {
  switch (event.type) {
    case "nodes":
      live.nodes = event.nodes;
      dropDevices(({ node_id }) => !nodeOf(node_id));
      break;
    case "device":
      store(event.device);
      break;
    case "removed":
      live.devices.delete(`${event.node_id}/${event.id}`);
      break;
    case "listed":
      dropDevices(({ node_id, id }) => node_id === event.node_id && !event.ids.includes(id));
      break;
    case "problems":
      live.problems.set(event.node_id, event.problems);
  }
}

function store(device: PanelDevice): void {
  const key = `${device.node_id}/${device.id}`;
  const before = live.devices.get(key);
  const traffic = before && trafficBetween(before.readings, device.readings);
  live.devices.set(key, { ...device, key, traffic: device.ready ? (traffic ?? before?.traffic) : undefined });
  if (!traffic) return;
  setTimeout(() => {
    const now = live.devices.get(key);
    if (now?.traffic === traffic) live.devices.set(key, { ...now, traffic: undefined });
    redrawSoon();
  }, TRAFFIC_LASTS_MS);
}

function dropDevices(isGone: (device: LiveDevice) => boolean): void {
  for (const device of live.devices.values()) if (isGone(device)) live.devices.delete(device.key);
}
