// Meshes in which idle links rest, made small and quick by lowering the limits.
import { expect, test, vi } from "vitest";
import { Store } from "../../../src/core/state/store.ts";
import { isConnected } from "../../../src/mesh/link.ts";
import { CROWD } from "../../../src/mesh/transport/topology.ts";
import { until } from "../../../src/util/wait.ts";
import { again, freshNode, invite, type LinkedNode, startLinkNode } from "../../support/link.ts";
import { freePort } from "../../support/node.ts";

Object.assign(CROWD, { nodes: 3, idleMs: 150 });

/** As a broker would. */
function announce(nodes: LinkedNode[], to = nodes, online = true) {
  for (const hearer of to) for (const node of nodes) hearer.link.peers.heard(node.link.peers.self(), online);
}

const nameOf = (node: LinkedNode) => node.options().node_name;
const shown = (from: LinkedNode, to: LinkedNode) => {
  const link = from.link.state(to.id);
  return isConnected(link) ? "connected" : link.state === "up" ? "resting" : "down";
};

/** Waits until exactly these pairs rest, as both ends see it, and all others are connected. */
function settled(nodes: LinkedNode[], ...resting: string[]) {
  const pairs = nodes.flatMap((from) => nodes.flatMap((to) => (from === to ? [] : [[from, to]])));
  const nameOfPair = (pair: LinkedNode[]) => pair.map(nameOf).sort().join("");
  const seen = () => pairs.map(([from, to]) => `${nameOf(from)}${nameOf(to)} ${shown(from, to)}`);
  const expected = pairs.map(
    (pair) => `${pair.map(nameOf).join("")} ${resting.includes(nameOfPair(pair)) ? "resting" : "connected"}`,
  );
  return expect.poll(seen, { interval: 10, timeout: 10_000 }).toEqual(expected);
}

/** "a" and "b" are the oldest, and so the hubs. */
const setupOf = (name: string) => ({ store: new Store({ identity: { since: name.charCodeAt(0) } }) });

/** A name that ends in "!" joins as devices only. */
async function crowd(...names: string[]) {
  const nodes = await Promise.all(names.map(([name]) => freshNode(name, setupOf(name))));
  for (const [at, node] of nodes.entries()) {
    if (at > 0) await invite(nodes[0], node, names[at].endsWith("!") ? "devices" : "admin");
    node.handle("name", () => nameOf(node));
  }
  await settled(nodes);
  announce(nodes);
  return nodes;
}

test("a newcomer with the mesh key connects to the hubs alone, and the others learn its key from them", async () => {
  const start = (name: string) => startLinkNode(name, setupOf(name));
  const nodes = await Promise.all(["a", "b", "c", "d"].map(start));
  announce(nodes);
  await settled(nodes, "cd");
  const [, , c, d] = nodes;
  const e = await start("e");
  // However slow the machine, none gives up waiting for the hubs.
  CROWD.idleMs = 10_000;
  announce([...nodes, e]);
  const knows = (one: LinkedNode, other: LinkedNode) => one.link.membership.hasIdentity(other.id);
  const known = () => [c, d].every((node) => knows(node, e) && knows(e, node));
  await vi.waitUntil(known, { interval: 10, timeout: 9000 }).finally(() => Object.assign(CROWD, { idleMs: 150 }));
  // Only now, as a dial between c and d may still have been under way, whose link must get to rest.
  await settled([...nodes, e], "cd", "ce", "de");
  expect(c.store.section("peers").get().known).toContainEqual({
    card: expect.objectContaining({ id: e.id }),
    working: [],
  });
});

test("a mesh of ordinary size keeps every link", async () => {
  const [a, b, c] = await crowd("a", "b", "c!");
  expect(await c.link.request(b.id, "link.rest", {})).toBe(false);
  await settled([a, b, c]);
});

test("a request wakes a resting link, which never shows as down, and what one end keeps does not rest", async () => {
  const nodes = await crowd("a", "b", "c", "d", "e");
  const [, , c, d, e] = nodes;
  const keeping = new AbortController();
  e.link.keep(c.id, keeping.signal);
  const seen = new Set<string>();
  for (const [from, to] of [
    [c, d],
    [d, c],
    [e, c],
  ])
    from.link.changed.on((id) => id === to.id && seen.add(shown(from, to)));
  await settled(nodes, "cd", "de");
  expect(await c.link.request(d.id, "name", {})).toBe("d");
  await settled(nodes, "cd", "de");
  keeping.abort();
  await settled(nodes, "cd", "ce", "de");
  expect([...seen]).toEqual(["connected"]);
});

test("a node that cannot be dialled is asked by a hub to call", async () => {
  const nodes = await crowd("a", "b", "c", "d");
  const [, , c, d] = nodes;
  await settled(nodes, "cd");
  d.configure({ link_port: 0 });
  announce([d], nodes);
  await expect.poll(() => c.link.peers.get(d.id)?.port).toBe(0);
  await settled(nodes, "cd");
  expect(await c.link.request(d.id, "name", {})).toBe("d");
});

test("a node that is on the broker and out of reach shows as down once anybody asks", async () => {
  const nodes = await crowd("a", "b", "c", "d");
  const [, , c, d] = nodes;
  await settled(nodes, "cd");
  await d.stop();
  const rows = await c.methods.call("nodes", {});
  expect(rows.map(({ label, link, problem }) => [label, link, problem?.code])).toEqual([
    ["c", "self", undefined],
    ["a", "up", undefined],
    ["b", "up", undefined],
    ["d", "down", "node-unreachable"],
  ]);
});

test("a stranger with the id of a node whose link rests does not leave that link down", async () => {
  const nodes = await crowd("a", "b", "c", "d");
  const [, , c, d] = nodes;
  await settled(nodes, "cd");
  const refused = until(() => shown(c, d) === "down", c.signal, c.link.changed);
  const stranger = await freshNode("stranger", { id: d.id });
  announce([c], [stranger]);
  await refused;
  await stranger.stop();
  await settled(nodes, "cd");
});

test("without the broker all links are kept, and a hub that dies is replaced", async () => {
  const nodes = await crowd("a", "b", "c", "d", "e!");
  const [a, ...others] = nodes;
  await settled(nodes, "cd", "ce", "de");
  announce(nodes, nodes, false);
  await settled(nodes);
  announce(nodes);
  await a.stop();
  announce([a], others, false);
  await settled(others, "de");
  expect(others.map((node) => shown(node, a))).toEqual(["down", "down", "down", "down"]);
});

test("a rotation reaches the nodes whose links rest, and a removal shuts a box out of them", async () => {
  const nodes = await crowd("a", "b", "c", "d", "e", "f!");
  const [a, b, c, d, e, f] = nodes;
  const resting = ["cd", "ce", "cf", "de", "df", "ef"];
  const keyOf = (node: LinkedNode) => node.store.section("mesh").get().key;
  const keys = [keyOf(c)];
  await settled(nodes, ...resting);
  const { reached, missed } = await c.methods.call("key.rotate", {});
  expect([reached.sort(), missed]).toEqual([["a", "b", "d", "e", "f"], []]);
  keys.push(keyOf(c));
  expect([a, b, d, e].map(keyOf)).toEqual(Array(4).fill(keys[1]));

  await settled(nodes, ...resting);
  await c.methods.call("nodes.remove", { name: "e" });
  expect([a, b, d, f].map((node) => node.link.membership.isRemoved(e.id))).toEqual([true, true, true, true]);
  expect([a, b, d].map(keyOf)).toEqual(Array(3).fill(keyOf(c)));
  expect(new Set([...keys, keyOf(c)]).size).toBe(3);
  await expect.poll(() => e.link.membership.exile()?.code).toBe("node-removed");
  await expect(e.link.request(d.id, "name", {})).rejects.toMatchObject({ code: "node-removed" });
});

test("a new name on the broker counts only once the node has said it over a link", async () => {
  const nodes = await crowd("a", "b", "c", "d");
  const [, , c, d] = nodes;
  await settled(nodes, "cd");
  c.link.peers.heard({ ...d.link.peers.self(), name: "forged" }, true);
  await settled(nodes);
  expect(c.link.peers.get(d.id)?.name).toBe("d");
  announce(nodes);
  await settled(nodes, "cd");
  d.configure({ node_name: "den" });
  announce(nodes);
  await expect.poll(() => c.link.peers.get(d.id)?.name).toBe("den");
});

test("a copy of a card is found out though the original's links rest", async () => {
  const nodes = await crowd("a", "b", "c", "d");
  const d = nodes[3];
  await settled(nodes, "cd");
  // Only a hub can tell it: it does not know where the original runs.
  const { identity, ...rest } = d.store.snapshot();
  const store = new Store({ ...rest, identity: { privateKey: identity.privateKey, since: identity.since } });
  const copy = await again(d, { link_port: await freePort() }, store);
  await expect.poll(() => copy.link.membership.exile()?.code).toBe("duplicate-id");
  expect(d.link.membership.exile()).toBeUndefined();
});
