import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Store } from "../../../src/core/state/store.ts";
import { decodeToken, encodeToken } from "../../../src/mesh/membership/token.ts";
import { Problem } from "../../../src/util/problem.ts";
import {
  again,
  freshNode as fresh,
  type LinkedNode,
  linkedNodes,
  linkUp,
  startLinkNode,
  TEST_KEY,
} from "../../support/link.ts";

// biome-ignore lint/suspicious/noExplicitAny: each method has its own result.
const call = (node: LinkedNode, name: string, params = {}): Promise<any> => {
  return node.methods.call(name, params);
};
const keyOf = (node: LinkedNode) => node.store.section("mesh").get().key;

test("nodes that dial each other at the same moment come up once, and stay up", async () => {
  const nodes = await Promise.all(["a", "b", "c", "d", "e"].map((name) => startLinkNode(name)));
  const changes: string[] = [];
  for (const node of nodes) {
    node.handle("who", () => node.id);
    node.link.changed.on((id) => changes.push(node.link.state(id).state));
    for (const other of nodes) node.link.peers.heard(other.link.peers.self(), true);
  }
  for (const node of nodes) for (const { id } of nodes) expect(await node.link.request(id, "who", {})).toBe(id);
  expect(changes.filter((state) => state === "up")).toHaveLength(5 * 4);
});

test("a node that comes back at a new address is linked again with no broker, and remembered there", async () => {
  const [a, b] = await linkedNodes("a", "b");
  await b.stop();
  const moved = await again(b, { listen_address: "127.0.0.2" });
  await linkUp(a, moved);
  expect(a.link.peers.get(b.id)?.addresses).toEqual(["127.0.0.2"]);
  await a.stop();
  await linkUp(await again(a, { listen_address: "127.0.0.3" }), moved);
});

test("a request to a node that is waited for, and is down, says so instead of hanging", async () => {
  const [earlier, b] = await linkedNodes("a", "b");
  await Promise.all([earlier.stop(), b.stop()]);
  const a = await again(earlier);
  a.link.keep(b.id, a.signal);
  await expect.poll(() => a.link.state(b.id)).toMatchObject({ problem: { code: "node-unreachable" } });
  await expect(a.link.request(b.id, "doctor.ping", {})).rejects.toMatchObject({ code: "node-unreachable" });
});

test("a busy link port and a missing address are problems that heal", async () => {
  const squatter = createServer().listen(0, "127.0.0.1");
  await once(squatter, "listening");
  const a = await startLinkNode("a", { options: { link_port: (squatter.address() as AddressInfo).port } });
  expect(a.problems.list()).toMatchObject([{ code: "port-in-use" }]);
  await expect(call(a, "invite")).rejects.toMatchObject({ code: "port-in-use" });
  a.configure({ listen_address: "203.0.113.9" });
  await expect.poll(() => a.problems.list()).toMatchObject([{ code: "address-missing" }]);
  a.configure({ listen_address: "127.0.0.1" });
  await expect.poll(() => a.problems.list()).toMatchObject([{ code: "port-in-use" }]);
  squatter.close();
  await expect.poll(() => a.problems.list()).toEqual([]);
  const b = await startLinkNode("b");
  b.link.peers.heard(a.link.peers.self(), true);
  await linkUp(a, b);
});

test("a node with link_port 0 links by dialling out, and cannot invite", async () => {
  const [a, b] = [await startLinkNode("a", { options: { link_port: 0 } }), await startLinkNode("b")];
  a.handle("who", () => "a");
  a.link.peers.heard(b.link.peers.self(), true);
  await linkUp(a, b);
  expect(await b.link.request(a.id, "who", {})).toBe("a");
  await expect(call(a, "invite")).rejects.toMatchObject({ code: "link-port-off" });
});

test("two boxes called raspberrypi get different labels, and a rename reaches the other", async () => {
  const [a, b] = await linkedNodes("raspberrypi", "raspberrypi");
  const { label } = b.link.peers.self();
  expect(label).not.toBe(a.link.peers.self().label);
  expect(a.link.peers.resolve(label).id).toBe(b.id);
  expect(() => a.link.peers.resolve("raspberrypi")).toThrow("More than one");
  b.configure({ node_name: "garage" });
  await expect.poll(() => a.link.peers.get(b.id)?.label).toBe("garage");
  expect(() => a.link.peers.resolve("garge")).toThrow(expect.objectContaining({ cure: 'Did you mean "garage"?' }));
});

test("a token brings the key, the broker and the other nodes, once", async () => {
  const [a, b] = await linkedNodes("a", "b");
  const [c, d] = [await fresh("c"), await fresh("d")];
  a.link.provideBroker((address) => ({ url: `mqtt://${address}`, username: "farplug", password: "open sesame" }));
  const { token, closesAt } = await call(a, "invite");
  expect(await call(a, "invitation")).toEqual({ open: true, closesAt });
  const closing = call(a, "invitation", { wait: true });
  const outcomes = await Promise.allSettled([c, d].map((node) => call(node, "join", { token })));
  const [guest, late] = outcomes[0].status === "fulfilled" ? [c, d] : [d, c];
  expect(outcomes).toContainEqual({ status: "fulfilled", value: { node: "a", broker: "inviter", role: "admin" } });
  await expect(call(late, "join", { token })).rejects.toMatchObject({ code: "invitation-closed" });
  expect(await closing).toEqual({ open: false, usedBy: `${guest.options().node_name} at 127.0.0.1` });
  expect(guest.link.joinedBroker()).toEqual({ url: "mqtt://127.0.0.1", username: "farplug", password: "open sesame" });
  await Promise.all([linkUp(guest, a), linkUp(guest, b)]);
  expect(keyOf(late)).not.toBe(TEST_KEY);
  expect(guest.log.redact(`${TEST_KEY} open sesame`) + a.log.redact(token)).toBe("*** ******");
});

test("a token stops working when it expires, is replaced or is cancelled", async () => {
  const [a, b] = [await fresh("a"), await fresh("b")];
  const refused = ({ token }) =>
    expect(call(b, "join", { token })).rejects.toMatchObject({ code: "invitation-closed" });
  const expired = await call(a, "invite", { minutes: 0.0005 });
  await call(a, "invitation", { wait: true });
  await refused(expired);
  const [replaced, cancelled] = [await call(a, "invite"), await call(a, "invite")];
  await refused(replaced);
  await call(a, "invitation.cancel");
  await refused(cancelled);
  await expect(call(a, "invite", { minutes: 1e9 })).rejects.toMatchObject({ code: "invitation-length" });
  const { token } = await call(a, "invite");
  await a.stop();
  await expect(call(b, "join", { token })).rejects.toMatchObject({ code: "inviter-unreachable" });
});

test("a join that cannot work says why, and does not spend the token", async () => {
  const [a, b] = [await fresh("a"), await startLinkNode("b")];
  const { token } = await call(a, "invite");
  await expect(call(a, "join", { token })).rejects.toMatchObject({ code: "join-self" });
  await expect(call(b, "join", { token })).rejects.toMatchObject({ code: "join-key-pinned" });
  await expect(call(b, "join", { token: token.slice(0, -2) })).rejects.toMatchObject({ code: "token-malformed" });
  b.configure({ mesh_key: undefined });
  await call(b, "join", { token });
  await linkUp(a, b);
});

test("a token survives wrapping, quotes and capitals, whatever its addresses", () => {
  const hosts = fc.array(fc.oneof(fc.ipV4(), fc.ipV6()), { minLength: 1, maxLength: 4 });
  const secret = fc.uint8Array({ minLength: 16, maxLength: 16 }).map((bytes) => Buffer.from(bytes));
  const spelt = (host: string) => new URL(`http://${host.includes(":") ? `[${host}]` : host}`).host;
  const property = fc.property(fc.record({ hosts, secret, port: fc.nat(65535) }), fc.string(), (token, junk) => {
    const { hosts, ...rest } = decodeToken(
      ` farplug join "${encodeToken(token).toUpperCase().replace(/.{30}/g, "$&\r\n")}"`,
    );
    expect({ ...rest, hosts: hosts.map(spelt) }).toEqual({ ...token, hosts: token.hosts.map(spelt) });
    expect(() => decodeToken(`farplug1-${junk}`)).toThrow("not a whole invitation token");
  });
  fc.assert(property, { seed: 3241 });
});

test("the list of nodes follows the link, the broker and this node's own name", async () => {
  const [a, b] = await linkedNodes("a", "b");
  const card = b.link.peers.self();
  const listed = () => a.link.peers.list().map(({ label, online }) => [label, online]);
  a.link.peers.heard(card, false);
  expect(listed()).toEqual([["b", true]]);
  await b.stop();
  await expect.poll(listed).toEqual([["b", false]]);
  a.link.peers.heard(card, true);
  expect(listed()).toEqual([["b", true]]);
  a.configure({ node_name: "b" });
  expect(listed()).toEqual([[expect.stringMatching(/^b \S/), true]]);
});

test("a dead node is forgotten everywhere, a live one is not, and one that comes back is known again", async () => {
  const [a, b, c] = await linkedNodes("a", "b", "c");
  const forgotten: string[] = [];
  for (const node of [a, b]) node.link.peers.forgotten.on((id) => forgotten.push(id));
  await expect(call(a, "nodes.forget", { name: "c" })).rejects.toMatchObject({ code: "node-online" });
  const card = c.link.peers.self();
  await c.stop();
  for (const node of [a, b]) node.link.peers.heard(card, false);
  await expect.poll(() => [a, b].some((node) => node.link.peers.get(c.id)?.online)).toBe(false);
  await call(a, "nodes.forget", { name: "c" });
  expect(forgotten).toEqual([c.id, c.id]);
  b.link.peers.heard(card, false);
  expect((await call(b, "nodes")).map(({ name, link }) => `${name} ${link}`)).toEqual(["b self", "a up"]);
  await linkUp(await again(c), b);
  expect(b.link.peers.get(c.id)).toMatchObject({ name: "c", online: true });
});

test("the key rotates under an open stream, and the node that was off is locked out", async () => {
  const [a, b, c, dead] = await linkedNodes("a", "b", "c", "dead");
  for (const node of [a, b, dead]) node.configure({ mesh_key: undefined });
  await dead.stop();
  await expect(call(a, "key.rotate")).rejects.toMatchObject({
    code: "key-pinned",
    message: expect.stringContaining("on c."),
  });
  expect([a, b, c].map(keyOf)).toEqual([TEST_KEY, TEST_KEY, TEST_KEY]);
  c.configure({ mesh_key: undefined });
  c.link.serve("sink", (request) => void request.accept());
  const { stream } = await b.link.open(c.id, "sink", {}, { signal: b.signal });
  let stalls = 0;
  stream.on("stall", () => stalls++);

  expect(await call(a, "key.rotate")).toEqual({ reached: ["b", "c"], missed: ["dead"] });
  expect([b, c].map(keyOf)).toEqual([keyOf(a), keyOf(a)]);
  expect([keyOf(a) === TEST_KEY, stalls, stream.destroyed]).toEqual([false, 0, false]);
  const back = await again(dead);
  await expect.poll(() => back.link.state(b.id)).toMatchObject({ problem: { code: "wrong-key" } });
  await b.stop();
  await linkUp(await again(b), c);
});

test.each(["a", "b"])("with %s unable to save, a rotation changes no key, and that node says why", async (name) => {
  let full = false;
  const store = new Store({}, async () => {
    if (full) throw new Problem("state-unwritable", "The disk is full.", "Free some space.");
  });
  const [a, b] = await Promise.all(["a", "b"].map((one) => startLinkNode(one, one === name ? { store } : {})));
  a.link.peers.heard(b.link.peers.self(), true);
  await linkUp(a, b);
  for (const node of [a, b]) node.configure({ mesh_key: undefined });
  await store.flush();
  const outcomes: (string | undefined)[] = [];
  store.outcome.on((problem) => outcomes.push(problem?.code));
  full = true;
  await expect(call(a, "key.rotate")).rejects.toMatchObject({ text: expect.stringContaining("The disk is full.") });
  expect([[a, b].map(keyOf), outcomes.at(-1)]).toEqual([[TEST_KEY, TEST_KEY], "state-unwritable"]);
  await a.stop();
  await linkUp(await again(a), b);
});

test("a method takes only the callers and the parameters that the map gives it", async () => {
  const [a, b] = await linkedNodes("a", "b");
  expect([b.methods.serves("peer", "key.rotate"), b.methods.serves("local", "link.key")]).toEqual([false, false]);
  await expect(b.methods.answer("peer", "invite", {}, {})).rejects.toMatchObject({ code: "unknown-method" });
  await expect(a.link.request(b.id, "link.key", { key: "short", members: [] })).rejects.toMatchObject({
    code: "bad-request",
    message: expect.stringContaining("key must match"),
  });
  expect(keyOf(b)).toBe(TEST_KEY);
});
