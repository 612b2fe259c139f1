// Whole nodes with a broker, in a mesh whose idle links rest.
import { readdirSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { openStore } from "../../../src/core/state/file.ts";
import { sharingNeedsConsent } from "../../../src/devices/consent.ts";
import { nodesOf } from "../../../src/integrations/panel/server/mesh.ts";
import { Offers } from "../../../src/integrations/updates/source.ts";
import { unpack } from "../../../src/integrations/upkeep/snapshot.ts";
import { startUpkeep } from "../../../src/integrations/upkeep/start.ts";
import { CROWD } from "../../../src/mesh/transport/topology.ts";
import { startBroker } from "../../support/broker.ts";
import type { GadgetNode } from "../../support/gadgets.ts";
import { TEST_KEY } from "../../support/link.ts";
import { scratchFolder } from "../../support/node.ts";
import { gadgetNode, reader } from "../mqtt/scene.ts";

vi.mock("../../../src/util/version.ts", () => ({ VERSION: "1.0.0" }));
Object.assign(CROWD, { nodes: 3, idleMs: 300 });

/** The oldest nodes are the hubs, so its age follows from its name. */
async function start(name: string, options: object, gadgets: string[] = []) {
  const data_dir = scratchFolder();
  const { store, close } = await openStore(data_dir);
  await store.section("identity").set({ since: name.charCodeAt(0) });
  await close();
  const started = await gadgetNode({ node_name: name, data_dir, broker_port: 0, ...options }, gadgets);
  await startUpkeep(started.node);
  return started;
}

const rest = (one: GadgetNode, other: GadgetNode) =>
  expect
    .poll(() => [one.node.link.state(other.node.id), other.node.link.state(one.node.id)], { timeout: 15_000 })
    .toEqual(Array(2).fill({ state: "up", resting: true }));

test("devices, copies, consent, offers and a devices-only box work across links that rest", async () => {
  const broker = await startBroker();
  onTestFinished(() => broker.stop());
  const ha = await reader(broker.url);
  const common = { mqtt_url: broker.url, mesh_key: TEST_KEY };
  const [a, b] = await Promise.all([start("a", common), start("b", common)]);
  const box = await start("e", {}, ["Lamp"]);
  await box.call("join", await a.call("invite", { role: "devices" }));
  const lamp = await ha.device("Lamp");
  // Only now: the box reaches the broker through the first node that it links to, and that link never rests.
  const [c, d] = await Promise.all([start("c", common, ["Pad"]), start("d", common)]);
  await Promise.all([rest(c, d), rest(c, box), rest(d, box)]);
  await expect.poll(() => lamp.component("target").options).toEqual(["a", "b", "c", "d", "e"]);
  expect(nodesOf(c.node.link).map(({ link }) => link)).toEqual(["self", "up", "up", "up", "up"]);

  const pad = await ha.device("Pad");
  await c.call("command", { action: "set", device: "Pad", values: { target: "d", input_forward: true } });
  await pad.becomes("status", "attached");
  await c.call("command", { action: "set", device: "Pad", values: { input_forward: false } });
  await rest(c, d);
  expect(d.node.devices.attachments()).toEqual([]);

  const others = (node: GadgetNode) => [a, b, c, d, box].flatMap((one) => (one === node ? [] : one.node.id));
  const copiesAt = ({ options }: GadgetNode) => readdirSync(`${options.data_dir}/copies`);
  for (const hub of [a, b])
    await expect
      .poll(() => copiesAt(hub))
      .toEqual(
        others(hub)
          .map((id) => `${id}.json`)
          .sort(),
      );
  await c.call("command", { action: "rename", device: "Pad", name: "Renamed while resting" });
  const backup = unpack(await d.call("backup"));
  expect(backup).toContain("Renamed while resting");

  await rest(c, d);
  const consentAtD = () => sharingNeedsConsent(d.node, d.node.link);
  c.options.share_consent = true;
  await c.node.reload();
  await expect.poll(consentAtD).toBe(true);
  await rest(c, d);
  await c.stop();
  c.options.share_consent = false;
  await c.start();
  await startUpkeep(c.node);
  await expect.poll(consentAtD).toBe(false);

  await rest(c, d);
  c.node.methods.handle("update.offer", () => ({ version: "99.0.0" }));
  const offers = new Offers(d.node);
  const card = c.node.link.peers.card();
  c.node.link.peers.card = () => ({ ...card, version: "99.0.0" });
  await c.node.reload();
  await expect.poll(() => offers.best()).toEqual({ node: c.node.id, version: "99.0.0" });
});
