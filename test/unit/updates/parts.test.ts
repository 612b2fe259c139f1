import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { updateComponent, updateState } from "../../../src/integrations/home-assistant/update.ts";
import { lackingOf, neededAfterUpdate } from "../../../src/integrations/updates/health.ts";
import { updatedInstead } from "../../../src/integrations/updates/installation.ts";
import { Offers, readPackage, withHeader } from "../../../src/integrations/updates/source.ts";
import { stage } from "../../../src/integrations/updates/stage.ts";
import { isNewer } from "../../../src/integrations/updates/versions.ts";
import { Workspace } from "../../../src/integrations/updates/workspace.ts";
import { Channel } from "../../../src/util/channel.ts";
import { scratchFolder } from "../../support/node.ts";

vi.mock("../../../src/util/version.ts", () => ({ VERSION: "1.0.0" }));

test("versions are ordered by release, pre-release and then commits", () => {
  const oldestFirst = `0.1.0 0.1.0+9.gabc1234 0.1.0+10.g0000000 0.2.0-2 0.2.0-alpha 0.2.0-alpha.2 0.2.0-alpha.10
    0.2.0-beta 0.2.0-beta+1.gabc1234 0.2.0 0.10.0 1.0.0`.split(/\s+/);
  for (const [i, a] of oldestFirst.entries())
    for (const [j, b] of oldestFirst.entries()) expect(isNewer(a, b), `${a} > ${b}`).toBe(i > j);
});

test("no two texts are each newer than the other, and a strange one is never newer or older", () => {
  const text = fc.oneof(fc.string(), fc.stringMatching(/^[01]\.[01]\.[01](-[01a.]{1,3})?(\+[012]\.ga)?$/));
  fc.assert(
    fc.property(text, text, (a, b) => !(isNewer(a, b) && isNewer(b, a))),
    { seed: 1, numRuns: 500 },
  );
  expect([isNewer("latest", "0.1.0"), isNewer("9.0.0", "source")]).toEqual([false, false]);
});

test("only a newer version counts, and only from a node that administers", async () => {
  const peers = [
    { id: "older", role: "admin", runs: "0.9.0" },
    { id: "box", role: "devices", runs: "9.0.0" },
    { id: "desk", role: "admin", runs: "1.1.0" },
  ];
  const get = (id) => peers.find((peer) => peer.id === id);
  const link = {
    peers: { list: () => peers, get, changed: new Channel() },
    changed: new Channel(),
    state: () => ({ state: "up" }),
    request: async (id) => ({ version: get(id).runs }),
  };
  const offers = new Offers({ link, signal: new AbortController().signal });
  await offers.refresh();
  expect(offers.best()).toEqual({ node: "desk", version: "1.1.0" });
  peers.pop();
  expect(offers.best()).toBeUndefined();
});

const read = (...chunks) => readPackage(Readable.from(chunks), () => {});

test("a package arrives in any pieces, and is refused if one bit differs or its end is missing", async () => {
  const whole = fc.asyncProperty(fc.uint8Array({ minLength: 1 }), fc.nat(), async (bytes, number) => {
    const sent = withHeader(Buffer.from(bytes));
    const at = number % sent.length;
    expect(await read(sent.subarray(0, at), sent.subarray(at))).toEqual(Buffer.from(bytes));
    await expect(read(sent.subarray(0, at))).rejects.toThrow("ended early");
    sent[Math.max(4, at)] ^= 1;
    await expect(read(sent)).rejects.toThrow("SHA-256");
  });
  await fc.assert(whole, { seed: 1 });
  await expect(read(Buffer.alloc(36, 0xff))).rejects.toThrow("larger than 64 MiB");
});

function packageThatRuns(program) {
  const root = join(scratchFolder(), "package");
  mkdirSync(join(root, "dist"), { recursive: true });
  writeFileSync(join(root, "package.json"), "{}");
  writeFileSync(join(root, "dist/farplug.js"), program);
  return { root, archive: execFileSync("tar", ["-cz", "-C", join(root, ".."), "package"]) };
}

test.each([
  ["is another version than was offered", 'console.log("0.9.0")', 'it calls itself "0.9.0"'],
  ["does not load", "throw new TypeError('too new')", "does not run here: TypeError: too new"],
  ["is no archive", undefined, "could not be unpacked"],
])("a package that %s is refused before anything is switched", async (_, program, reason) => {
  const { root } = packageThatRuns("installed");
  const archive = program ? packageThatRuns(program).archive : Buffer.from("junk");
  await expect(stage(new Workspace(root), archive, "2.0.0")).rejects.toThrow(reason);
  expect(readFileSync(join(root, "dist/farplug.js"), "utf8")).toBe("installed");
});

function nodeWith({ broker = false, links = [], states = {}, attachedFrom = [] }) {
  const peers = ["desk", "shed"].map((id) => ({ id, label: id }));
  const view = ([id, state]) => ({ id, name: id, device: { present: true }, status: { state } });
  const attachment = (owner) => ({ owner, spec: { name: `${owner}'s stick` }, report: { state: "attached" } });
  return {
    methods: { call: async () => ({ connected: broker }) },
    link: {
      peers: { list: () => peers },
      reach: async () => {},
      state: (id) => ({ state: links.includes(id) ? "up" : "down" }),
    },
    devices: { list: () => Object.entries(states).map(view), attachments: () => attachedFrom.map(attachment) },
  };
}

test("a new version must get back what was in use, but not what was broken or whose owner is away", async () => {
  const both = ["desk", "shed"];
  const states = { meter: "shared", spare: "idle", jammed: "error" };
  const before = nodeWith({ broker: true, links: both, states, attachedFrom: both });
  const needed = await neededAfterUpdate(before, "desk");
  expect(await lackingOf(before, needed)).toEqual([]);
  expect(await lackingOf(nodeWith({}), needed)).toEqual(["the MQTT broker", "the link to desk", "meter"]);
  const after = nodeWith({ broker: true, links: ["desk"], states: { meter: "error" } });
  expect(await lackingOf(after, needed)).toEqual(["meter", "desk's stick"]);
});

test.each([
  ["/opt/farplug", true, "Settings, Apps"],
  ["/usr/lib/farplug", false, "sudo apt install"],
  [process.cwd(), false, "npm run build"],
])("a node in %s says how it is updated, and its entity has no button", (root, addon, how) => {
  const status = { installed: "1.0.0", latest: "1.1.0", instead: updatedInstead(root, addon).toJSON() };
  expect(updateState(status).release_summary).toContain(how);
  expect(updateComponent("a", status)).not.toHaveProperty("command_topic");
});
