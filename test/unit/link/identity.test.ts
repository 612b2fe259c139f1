// Nodes on a real link, each with only what it was given at its join.
import fc from "fast-check";
import { expect, test } from "vitest";
import { Store } from "../../../src/core/state/store.ts";
import { laterKey } from "../../../src/mesh/membership/gossip.ts";
import { compare, merge, tidy } from "../../../src/mesh/membership/merge.ts";
import { Connection } from "../../../src/mesh/transport/connection.ts";
import { deriveKey, dial } from "../../../src/mesh/transport/tls.ts";
import { until } from "../../../src/util/wait.ts";
import {
  again,
  freshNode,
  invite,
  joinedNodes,
  type LinkedNode,
  linkedNodes,
  linkUp,
  startLinkNode,
} from "../../support/link.ts";
import { freePort } from "../../support/node.ts";

const call = (node: LinkedNode, name: string, params = {}) => node.methods.call(name, params);
const keyOf = (node: LinkedNode) => node.store.section("mesh").get().key;
const names = (node: LinkedNode) => node.link.peers.list().map(({ name }) => name);
const codes = (node: LinkedNode) => node.problems.list().map(({ code }) => code);
const copyOf = (node: LinkedNode) => new Store(node.store.snapshot());

/** Resolves with the code with which `to` turns `from` away. */
async function refusal(from: LinkedNode, to: LinkedNode) {
  from.link.peers.heard(to.link.peers.self(), true);
  const { problem } = await until(
    () => {
      const link = from.link.state(to.id);
      return (link.state === "up" || link.problem) && link;
    },
    from.signal,
    from.link.changed,
  );
  return problem?.code ?? "let in";
}

/** Another box with all that `node` has stored, which says that it is `id`. */
async function posing(node: LinkedNode, id: string, edit = (sections) => sections) {
  const store = new Store(edit(node.store.snapshot()));
  store.section("identity").keep({ privateKey: store.section("identity").get().privateKey });
  return startLinkNode("poser", { id, store, options: { mesh_key: undefined } });
}

test("a devices-only box is told no mesh key and no broker login, and may not invite or shut out", async () => {
  const [hall, shed] = [await freshNode("hall"), await freshNode("shed")];
  hall.link.provideBroker(() => ({ url: "mqtt://127.0.0.1", username: "farplug", password: "open sesame" }));
  await invite(hall, shed, "devices");
  const before = keyOf(hall);
  expect(await call(hall, "key.rotate")).toEqual({ reached: ["shed"], missed: [] });
  expect(JSON.stringify(shed.store.snapshot())).not.toMatch(new RegExp(`${before}|${keyOf(hall)}|open sesame`));
  expect([hall.link.peers.get(shed.id)?.role, shed.link.peers.self().role]).toEqual(["devices", "devices"]);
  for (const method of ["invite", "key.rotate", "nodes.remove", "nodes.forget"])
    await expect(call(shed, method, { name: "hall" }), method).rejects.toMatchObject({ code: "devices-only" });
  await expect(call(hall, "invite", { role: "king" })).rejects.toMatchObject({ code: "invitation-role" });
});

test("with all that it has, a devices-only box is neither another node, nor a new one, nor one that administers", async () => {
  const [hall, attic, shed] = await joinedNodes("hall", "attic", "shed!");
  await Promise.all([attic.stop(), shed.stop()]);
  const promoted = (sections) => ({
    ...sections,
    mesh: { ...sections.mesh, role: "admin" },
    roster: { ...sections.roster, members: sections.roster.members.map((one) => ({ ...one, role: "admin" })) },
  });
  expect(await refusal(await posing(shed, attic.id), hall)).toBe("wrong-identity");
  expect(await refusal(await posing(shed, "newcomer"), hall)).toBe("wrong-identity");
  // With no roster it dials as a node of the first release does, by the mesh key.
  const released = await posing(shed, "released", (sections) => ({ mesh: { key: sections.mesh.key } }));
  expect(await refusal(released, hall)).toBe("wrong-key");

  const upstart = await posing(shed, shed.id, promoted);
  await linkUp(hall, upstart);
  const news = { roster: upstart.store.section("roster").get() };
  await expect(upstart.link.request(hall.id, "link.roster", news)).rejects.toMatchObject({ code: "devices-only" });
  expect(hall.link.peers.list().map(({ id, role }) => [id, role])).toEqual([
    [attic.id, "admin"],
    [shed.id, "devices"],
  ]);
});

test("a devices-only invitation gives nobody another node's id, and stays open", async () => {
  const [hall, attic, shed] = await joinedNodes("hall", "attic", "shed!");
  const { token } = await call(hall, "invite", { role: "devices" });
  const guests = [
    attic,
    ...(await Promise.all([attic.id, shed.id, `${hall.id}-pad`].map((id) => freshNode("x", { id })))),
  ];
  for (const guest of guests)
    await expect(call(guest, "join", { token })).rejects.toMatchObject({ code: "join-id-taken" });
  await expect(call(await startLinkNode("fixed"), "join", { token })).rejects.toMatchObject({
    code: "join-key-pinned",
  });
  expect(await call(shed, "join", { token })).toMatchObject({ role: "devices" });
  await invite(hall, shed, "admin");
  expect([hall.link.peers.get(shed.id)?.role, keyOf(shed)]).toEqual(["admin", keyOf(hall)]);
});

test("nor does it give away the id of a node that has no key pair, and that only another node has met", async () => {
  const [hall, attic] = await joinedNodes("hall", "attic");
  const credentials = { identity: "farplug-node:old", psk: deriveKey("mesh", Buffer.from(keyOf(hall), "hex")) };
  const socket = await dial({ host: "127.0.0.1", port: hall.options().link_port }, credentials, hall.signal);
  const card = { ...hall.link.peers.self(), id: "old", name: "old", port: 0 };
  await new Connection(socket).exchange({ protocol: 1, id: "old", to: hall.id, boot: "first", card });
  await expect.poll(() => attic.store.section("roster").get().members).toHaveLength(3);
  const joining = call(await freshNode("x", { id: "old" }), "join", await call(attic, "invite", { role: "devices" }));
  await expect(joining).rejects.toMatchObject({ code: "join-id-taken" });
});

test("the mesh key does not make one node another, unless an option fixes it", async () => {
  const [hall, attic] = await joinedNodes("hall", "attic");
  await attic.stop();
  const poser = await posing(hall, attic.id, ({ mesh }) => ({ mesh }));
  expect(await refusal(poser, hall)).toBe("wrong-identity");
  hall.configure({ mesh_key: keyOf(hall) });
  poser.link.peers.heard({ ...hall.link.peers.self(), version: "again" }, true);
  await linkUp(hall, poser);
});

test("a new fixed key locks out a node that has the old one, whatever is pinned", async () => {
  const [a, b] = await linkedNodes("a", "b");
  a.configure({ mesh_key: "c3".repeat(32) });
  await expect.poll(() => [codes(a), codes(b)]).toEqual([["wrong-key"], ["wrong-key"]]);
  b.configure({ mesh_key: "c3".repeat(32) });
  await linkUp(a, b);
});

test("a removed node is out at once, also of a node that was off, and cannot return under another id", async () => {
  const [hall, attic, cellar, shed, stolen] = await joinedNodes("hall", "attic", "cellar", "shed!", "stolen");
  await Promise.all([cellar.stop(), shed.stop()]);
  for (const node of [stolen, attic]) node.link.serve("sink", (request) => void request.accept());
  const [lost, kept] = await Promise.all(
    [stolen, attic].map(async ({ id }) => (await hall.link.open(id, "sink", {}, { signal: hall.signal })).stream),
  );

  expect(await call(hall, "nodes.remove", { name: "stolen" })).toMatchObject({ id: stolen.id, label: "stolen" });
  expect([lost.destroyed, kept.destroyed, kept.stalled]).toEqual([true, false, false]);
  expect([keyOf(attic), keyOf(hall) === keyOf(stolen)]).toEqual([keyOf(hall), false]);
  await expect.poll(() => stolen.link.membership.exile()?.code).toBe("node-removed");
  await stolen.stop();
  expect(await refusal(await posing(stolen, "reborn", ({ mesh }) => ({ mesh })), hall)).toBe("wrong-key");
  expect(await refusal(await posing(stolen, "reborn"), hall)).toBe("wrong-key");

  // They hear of it from a node that did not do it.
  await hall.stop();
  const back = await Promise.all([again(cellar), again(shed)]);
  for (const node of back) await expect.poll(() => names(node)).not.toContain("stolen");
  await expect.poll(() => keyOf(back[0])).toBe(keyOf(hall));
  const thief = await again(stolen);
  for (const node of [attic, ...back]) {
    const code = node.link.peers.self().role === "admin" ? "node-removed" : "node-unreachable";
    await expect.poll(() => thief.link.state(node.id)).toMatchObject({ problem: { code } });
    node.link.peers.heard(thief.link.peers.self(), true);
    expect([names(node).includes("stolen"), codes(node)]).toEqual([false, []]);
  }
});

test("whom a removed box lets in at a node that has not heard yet is out again when it has", async () => {
  const [hall, attic, stolen] = await joinedNodes("hall", "attic", "stolen");
  await Promise.all([attic.stop(), stolen.stop()]);
  await call(hall, "nodes.remove", { name: "stolen" });
  await hall.stop();
  const [unaware, thief] = await Promise.all([again(attic), again(stolen)]);
  await linkUp(unaware, thief);
  const friend = await invite(thief, await freshNode("friend"));
  await linkUp(unaware, friend);
  const home = await again(hall);
  await expect.poll(() => unaware.link.state(friend.id).state).toBe("down");
  expect([home, unaware].map((node) => node.link.membership.hasIdentity(friend.id))).toEqual([false, false]);
});

test("a removed box that turns an unaware node against its remover does not send that into exile", async () => {
  const [hall, attic, stolen] = await joinedNodes("hall", "attic", "stolen");
  await Promise.all([attic.stop(), stolen.stop()]);
  await call(hall, "nodes.remove", { name: "stolen" });
  await hall.stop();
  const [unaware, thief] = await Promise.all([again(attic), again(stolen)]);
  await linkUp(unaware, thief);
  await call(thief, "nodes.remove", { name: "hall" });
  const home = await again(hall);
  expect([await refusal(home, unaware), home.link.membership.exile()]).toEqual(["wrong-key", undefined]);
  await linkUp(home, await invite(home, unaware));
});

test("a removed box comes back only by invitation, with a key pair that its copies do not have", async () => {
  const [hall, shed] = await joinedNodes("hall", "shed");
  const copy = copyOf(shed);
  await call(hall, "nodes.remove", { name: "shed" });
  await expect.poll(() => codes(shed)).toContain("node-removed");
  await invite(hall, shed, "devices");
  await expect.poll(() => [codes(shed), names(hall)]).toEqual([[], ["shed"]]);
  await shed.stop();
  expect(await refusal(await again(shed, {}, copy), hall)).toBe("node-removed");
});

test("with a fixed key, removing works and says what is left to do; no node removes itself", async () => {
  const [a, b] = await linkedNodes("a", "b");
  await expect(call(a, "nodes.remove", { name: "a" })).rejects.toMatchObject({ code: "node-is-self" });
  expect((await call(a, "nodes.remove", { name: "b" })).warnings[0]).toContain("set a new one on every node");
  await expect.poll(() => b.link.membership.exile()?.code).toBe("node-removed");
});

test("a node that was off learns what was forgotten, and a namesake that lives is not meant", async () => {
  const [hall, cellar, dead, live] = await joinedNodes("hall", "cellar", "attic", "attic");
  await Promise.all([cellar.stop(), dead.stop()]);
  await expect.poll(() => hall.link.peers.get(dead.id)?.online).toBe(false);
  expect(await call(hall, "nodes.forget", { name: "attic" })).toMatchObject({ id: dead.id });
  const back = await again(cellar);
  await expect.poll(() => back.link.peers.list().map(({ id }) => id)).toEqual([hall.id, live.id]);

  await call(hall, "key.rotate");
  const outcast = await again(dead);
  await expect.poll(() => outcast.link.membership.exile()?.code).toBe("node-removed");
  hall.link.peers.heard(outcast.link.peers.self(), true);
  expect([hall.link.peers.get(dead.id), codes(hall)]).toEqual([undefined, []]);
});

test("an id goes to the box that replaces its node, and the old box is out", async () => {
  const [hall, cellar, old, heir] = await joinedNodes("hall", "cellar", "attic", "new!");
  const repin = () => hall.link.membership.repin(old.id, heir.id, () => heir.stop());
  await expect(repin()).rejects.toMatchObject({ code: "node-online" });
  await old.stop();
  await expect.poll(() => hall.link.state(old.id).state).toBe("down");
  await repin();
  const attic = await startLinkNode("attic", { id: old.id, store: heir.store, options: { mesh_key: undefined } });
  await Promise.all([linkUp(hall, attic), linkUp(cellar, attic)]);
  expect(cellar.link.peers.list().map(({ name, role }) => `${name} ${role}`)).toEqual(["hall admin", "attic devices"]);
  expect(await refusal(await again(old), hall)).toBe("node-removed");
});

test.each([
  ["by the original itself", (sections) => sections],
  ["by a third node", (sections) => ({ ...sections, identity: { ...sections.identity, endpoints: [] } })],
])("a copy is recognised %s, and the original's stream notices nothing", async (_, edit) => {
  const [hall, attic] = await joinedNodes("hall", "attic");
  attic.link.serve("sink", (request) => void request.accept());
  const { stream } = await hall.link.open(attic.id, "sink", {}, { signal: hall.signal });
  let changes = 0;
  hall.link.changed.on(() => changes++);
  const copy = await again(attic, { link_port: await freePort() }, new Store(edit(attic.store.snapshot())));
  await expect.poll(() => copy.link.membership.exile()?.message).toMatch(/^Two boxes have one id: this one is a copy/);
  await expect.poll(() => codes(attic)).toEqual(["duplicate-id"]);
  expect([changes, stream.destroyed, attic.link.membership.exile()]).toEqual([0, false, undefined]);
});

test("a copy that was started first gives way when the original returns", async () => {
  const [hall, attic] = await joinedNodes("hall", "attic");
  await attic.stop();
  const copy = await again(attic, { link_port: await freePort(), data_dir: "/" }, copyOf(attic));
  await linkUp(hall, copy);
  const original = await again(attic);
  await expect.poll(() => copy.link.membership.exile()?.code).toBe("duplicate-id");
  await linkUp(hall, original);
  expect(original.link.membership.exile()).toBeUndefined();
});

test("any two rosters merge to the same on both nodes, with no exclusion lost, and then agree on a key", () => {
  const [id, serial] = [fc.constantFrom("a", "b", "c"), fc.integer({ min: 1, max: 3 })];
  const member = fc.record({ id, serial, key: fc.constantFrom("1", "2"), role: fc.constantFrom("admin", "devices") });
  const exclusion = fc
    .record({ id, serial, hadMeshKey: fc.boolean() })
    .map((one) => ({ ...one, reason: "removed", mark: JSON.stringify(one) }));
  const few = (item) => fc.array(item, { maxLength: 3 });
  const roster = fc
    .record({ members: few(member), exclusions: few(exclusion), absences: few(fc.record({ id, count: serial })) })
    .map(tidy);
  const key = fc.record({ key: fc.constantFrom("k1", "k2"), serial });
  const property = fc.property(roster, roster, key, key, (mine, theirs, myKey, theirKey) => {
    // Each tells the other, and then tells it the result.
    const [here, there] = [merge(mine, theirs), merge(theirs, mine)];
    expect(merge(here, there)).toEqual(merge(there, here));
    expect(here.exclusions).toEqual(expect.arrayContaining([...mine.exclusions, ...theirs.exclusions]));
    const keys = [laterKey(myKey, theirKey, compare(mine, theirs)), laterKey(theirKey, myKey, compare(theirs, mine))];
    expect(laterKey(keys[0], keys[1], compare(here, there))).toEqual(laterKey(keys[1], keys[0], compare(there, here)));
  });
  fc.assert(property, { seed: 3241, numRuns: 300 });
});
