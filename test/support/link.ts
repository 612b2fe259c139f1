import { randomBytes } from "node:crypto";
import { once, setMaxListeners } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";
import type { Options } from "../../src/core/config/schema.ts";
import type { NodeContext } from "../../src/core/context.ts";
import { Problems } from "../../src/core/problems.ts";
import { Methods } from "../../src/core/rpc/methods.ts";
import { Store } from "../../src/core/state/store.ts";
import { startLink } from "../../src/mesh/start.ts";
import { Channel } from "../../src/util/channel.ts";
import { Log } from "../../src/util/log.ts";
import { until } from "../../src/util/wait.ts";
import { freePort } from "./node.ts";

export const TEST_KEY = "5a".repeat(32);

export type LinkedNode = Awaited<ReturnType<typeof startLinkNode>>;
type Setup = { id?: string; store?: Store; options?: Partial<Options> };

/** A NodeContext with a real link on loopback and its state in memory. It stops when the test ends. */
export async function startLinkNode(name: string, setup: Setup = {}) {
  const { id = randomBytes(6).toString("hex"), store = new Store() } = setup;
  const defaults = {
    node_name: name,
    data_dir: "/nowhere",
    listen_address: "127.0.0.1",
    mesh_key: TEST_KEY,
    grace_period: 60,
  };
  let options = { ...defaults, link_port: await freePort(), ...setup.options } as Options;
  const lines: string[] = [];
  const log = Log.to((line) => lines.push(line), "debug");
  const running = new AbortController();
  setMaxListeners(0, running.signal);
  const cleanUps: (() => void | Promise<void>)[] = [];
  const reloaded = new Channel();
  const base: NodeContext = {
    id,
    addon: false,
    options: () => options,
    reloaded,
    reload: async () => reloaded.emit(),
    log,
    store,
    problems: new Problems(log),
    methods: new Methods(id, running.signal),
    signal: running.signal,
    onStop: (cleanUp) => void cleanUps.unshift(cleanUp),
  };
  async function stop() {
    running.abort();
    for (const cleanUp of cleanUps.splice(0)) await cleanUp();
  }
  onTestFinished(stop);
  return {
    ...base,
    link: await startLink(base),
    lines,
    /** Serves other nodes a method of the test's own. */
    handle: (name: string, handler) => base.methods.handle(name, handler, { callers: ["peer"], params: {} }),
    stop,
    /** Changes options, as an edit and a reload would. */
    configure(change: Partial<Options>) {
      options = { ...options, ...change };
      reloaded.emit();
    },
  };
}

export function linkUp(a: LinkedNode, b: LinkedNode) {
  const up = () => a.link.state(b.id).state === "up" && b.link.state(a.id).state === "up";
  return until(up, a.signal, a.link.changed, b.link.changed);
}

/** Nodes that have heard of each other, with every link up. */
export async function linkedNodes<const Names extends string[]>(...names: Names) {
  const nodes = await Promise.all(names.map((name) => startLinkNode(name)));
  for (const a of nodes) for (const b of nodes) a.link.peers.heard(b.link.peers.self(), true);
  for (const a of nodes) for (const b of nodes) await linkUp(a, b);
  return nodes as { [Index in keyof Names]: LinkedNode };
}

/** The same node after a restart, or with `change` a copy of it. */
export function again(node: LinkedNode, change: Partial<Options> = {}, store = node.store) {
  return startLinkNode("", { id: node.id, store, options: { ...node.options(), ...change } });
}

/** A node with a mesh key of its own, which no option fixes. */
export function freshNode(name: string, setup: Setup = {}) {
  return startLinkNode(name, { ...setup, options: { mesh_key: undefined, ...setup.options } });
}

export async function invite(host: LinkedNode, guest: LinkedNode, role = "admin") {
  const { token } = await host.methods.call("invite", { role });
  await guest.methods.call("join", { token });
  await linkUp(host, guest);
  return guest;
}

/** Nodes that the first has invited, with every link up. A name that ends in "!" joins as devices only. */
export async function joinedNodes<const Names extends string[]>(...names: Names) {
  const nodes = await Promise.all(names.map((name) => freshNode(name.replace("!", ""))));
  for (const [at, node] of nodes.entries())
    if (at > 0) await invite(nodes[0], node, names[at].endsWith("!") ? "devices" : "admin");
  for (const a of nodes) for (const b of nodes) await linkUp(a, b);
  return nodes as { [Index in keyof Names]: LinkedNode };
}

/** A TCP relay to `port` that can fail as a network does. */
export async function startCable(port: number) {
  const sockets = new Set<Socket>();
  let state: "whole" | "cut" | "silent" = "whole";
  let connections = 0;
  function carry(from: Socket, to: Socket) {
    sockets.add(from.setNoDelay(true));
    from.on("data", (chunk) => sockets.has(from) && to.write(chunk));
    from.on("error", () => {}).on("close", () => sockets.delete(from) && to.end());
  }
  const dead: Socket[] = [];
  const server = createServer((near) => {
    connections++;
    if (state === "cut") return void near.destroy();
    if (state === "silent") return void dead.push(near.on("error", () => {}));
    const far = connect(port, "127.0.0.1");
    carry(near, far);
    carry(far, near);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const cable = {
    port: (server.address() as AddressInfo).port,
    connections: () => connections,
    /** Closes every connection and refuses new ones: both nodes know at once. */
    cut() {
      state = "cut";
      for (const socket of [...sockets, ...dead.splice(0)]) socket.destroy();
    },
    /** Swallows everything, with no FIN and no RST. The connections of this moment never recover. */
    silence() {
      state = "silent";
      dead.push(...sockets);
      sockets.clear();
    },
    mend() {
      state = "whole";
    },
  };
  onTestFinished(() => {
    cable.cut();
    server.close();
  });
  return cable;
}

/** Two linked nodes whose only path is `cable`: `a` dials through it, and `b` cannot dial at all. */
export async function cabledNodes(setupA: Setup = {}, setupB: Setup = {}) {
  const [a, b] = await Promise.all([startLinkNode("a", setupA), startLinkNode("b", setupB)]);
  const cable = await startCable(b.options().link_port);
  // Each tells the other a port that is not its own, as a node behind a NAT does.
  const claim = (node: LinkedNode, port: number) => {
    const directory = node.link.peers as unknown as { card(): object };
    const card = directory.card.bind(directory);
    directory.card = () => ({ ...card(), port });
  };
  const nowhere = await startCable(a.options().link_port);
  nowhere.cut();
  claim(a, nowhere.port);
  claim(b, cable.port);
  a.link.peers.heard(b.link.peers.self(), true);
  await linkUp(a, b);
  return { a, b, cable };
}
