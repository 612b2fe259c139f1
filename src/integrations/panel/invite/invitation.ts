import { randomBytes } from "node:crypto";
import type { Server, ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { pipeline } from "node:stream/promises";
import type { FarplugNode } from "../../../devices/node.ts";
import type { JsonObject } from "../../../util/json.ts";
import { hostAndPort } from "../../../util/net/addresses.ts";
import { listen } from "../../../util/net/listen.ts";
import { messageOf } from "../../../util/problem.ts";
import { pause } from "../../../util/wait.ts";
import { limitedServer } from "../listener.ts";
import type { InvitationLines } from "../shapes.ts";
import { installLine, installScript } from "./line.ts";
import { NODE_CPUS, type NodeCpu, nodeArchiveName, openNodeArchive } from "./node-builds.ts";
import { packSelf } from "./package.ts";

type Node = Pick<FarplugNode, "methods" | "options" | "log" | "signal">;

/** Tried first, so that a firewall can be told of it. */
const USUAL_PORT = 3242;
const DEFAULT_MINUTES = 15;
/** How long a box that has joined, and was cut off before it finished, can still run its line again. */
const RETRY_MS = 60 * 60_000;

/** A node has one invitation at a time, and so one package to hand out. */
const handouts = new WeakMap<Node, AbortController>();
const offers = new WeakMap<Node, InvitationLines>();

/** The lines of the invitation that closes at that time. One that `farplug invite` made has none. */
export function linesOf(node: Node, closesAt: string): InvitationLines | undefined {
  const offer = offers.get(node);
  return offer?.closes_at === closesAt ? offer : undefined;
}

/** Opens an invitation, and serves on the LAN all that a new box needs, until that box is done or nobody can join. */
export async function invite(node: Node, terms: JsonObject): Promise<InvitationLines> {
  const archive = await packSelf();
  const script = await installScript(archive);
  const handout = new AbortController();
  const { minutes = DEFAULT_MINUTES } = terms;
  const { token, closesAt, addresses, role } = await node.methods.call("invite", { minutes, role: terms.role });
  handouts.get(node)?.abort();
  handouts.set(node, handout);

  let used = false;
  const root = `/${randomBytes(8).toString("hex")}`;
  const routes = new Map<string | undefined, (response: ServerResponse) => unknown>([
    [root, (response) => response.end(script)],
    [`${root}/farplug.tgz`, (response) => response.end(archive)],
    [`${root}/state`, (response) => response.end(used ? "used" : "open")],
    [`${root}/done`, (response) => response.end(() => used && handout.abort())],
  ]);
  for (const cpu of NODE_CPUS)
    routes.set(`${root}/${nodeArchiveName(cpu)}`, (response) => sendNode(node, cpu, response));
  const server = await limitedServer(({ url }, response) => {
    const route = routes.get(url);
    if (route) route(response);
    else response.writeHead(404).end();
  });
  const port = await listenUntil(server, node.options().listen_address, handout.signal);

  async function outlastInvitation(): Promise<void> {
    const state = await node.methods.call("invitation", { wait: true });
    used = !state.open && state.usedBy !== undefined;
    if (used) await pause(RETRY_MS, handout.signal);
  }
  const withdraw = (): void => handout.abort();
  node.signal.addEventListener("abort", withdraw, { signal: handout.signal });
  outlastInvitation().then(withdraw, withdraw);

  const lines = addresses.map((address) => ({
    address,
    line: installLine(`http://${hostAndPort(address, port)}${root}`, script, token),
  }));
  const offer = { token, closes_at: closesAt, role, lines };
  offers.set(node, offer);
  return offer;
}

async function listenUntil(server: Server, host: string | undefined, signal: AbortSignal): Promise<number> {
  await listen(server, USUAL_PORT, host, "listen_address").catch(() => listen(server, 0, host, "listen_address"));
  const { port } = server.address() as AddressInfo;
  const close = (): void => server.close().closeAllConnections();
  if (signal.aborted) close();
  else signal.addEventListener("abort", close);
  return port;
}

/** For a box that has no Internet, or whose clock is too wrong for HTTPS. */
async function sendNode(node: Node, cpu: NodeCpu, response: ServerResponse): Promise<void> {
  const gone = new AbortController();
  response.on("close", () => gone.abort());
  try {
    await pipeline(await openNodeArchive(cpu, node.options().data_dir, gone.signal), response);
  } catch (error) {
    node.log.warning(`${nodeArchiveName(cpu)} could not be handed to the new box: ${messageOf(error)}.`);
    if (!response.headersSent) response.writeHead(502).end();
  }
}
