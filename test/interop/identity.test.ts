// The built program on loopback, with a real Mosquitto: a cloned card, and a stolen box among released nodes.
import { expect, onTestFinished, test } from "vitest";
import { startMosquitto } from "../support/broker.ts";
import { Discovery } from "../support/discovery.ts";
import { clonedOptions, startNode, type TestNode } from "../support/node.ts";
import { RELEASES, releasedProgram } from "../support/released.ts";
import { testPty } from "../unit/serial/rig.ts";

async function running(...given: Parameters<typeof startNode>) {
  const node = await startNode(...given);
  onTestFinished(async ({ task }) => {
    if (task.result?.state === "fail") console.log(node.log());
    await node.stop();
  });
  return node;
}

async function run(node: TestNode, ...words: string[]) {
  const outcome = await node.cli(...words);
  expect(outcome, words.join(" ")).toMatchObject({ status: 0 });
  return outcome.stdout.trim();
}

const links = async (node: TestNode) =>
  JSON.parse(await run(node, "nodes", "--json")).map(({ name, link }) => `${name} ${link}`);

async function house() {
  const broker = await startMosquitto();
  onTestFinished(() => broker.stop());
  const ha = await Discovery.connect(broker.url);
  onTestFinished(() => ha.close());
  const hall = await running({ node_name: "hall", mqtt_url: broker.url });
  await ha.node(/hall/);
  async function join(options: object, how = {}) {
    const node = await running({ broker_port: 0, ...options }, how);
    await run(node, "join", await run(hall, "invite"));
    await ha.node(new RegExp(options.node_name));
    return node;
  }
  return { ha, hall, join };
}

test("a copy of a data folder disturbs nothing, is named, and becomes a node of its own in one step", async () => {
  const { ha, hall, join } = await house();
  const attic = await join({ node_name: "attic", serial_ports: [{ name: "radio", path: testPty().path }] });
  const radio = await ha.device("radio");
  await radio.set("serial_attach", true);
  await radio.becomes("ready", "ON");
  const before = { heard: ha.heard.length, logs: [hall, attic].map((node) => node.log().length) };

  const options = await clonedOptions(attic);
  const copy = await running({ ...options, node_name: "attic" });
  await (await ha.node(/attic/)).becomes("problem", "ON");
  for (const node of [attic, copy]) expect((await node.cli("doctor")).stdout).toContain("Two boxes have one id");

  await run(hall, "nodes", "renew", "attic");
  await ha.node(/attic-\w{4}/);
  await expect.poll(() => links(hall)).toEqual(["hall self", "attic up", expect.stringMatching(/^attic-\w{4} up$/)]);
  await (await ha.node(/attic$/)).becomes("problem", "OFF");
  expect([hall, attic].map((node, at) => node.log().slice(before.logs[at])).join("")).not.toMatch(/is down|Lost the/);
  expect(ha.heard.slice(before.heard).filter(({ payload }) => payload === "offline")).toEqual([]);
  expect([radio.state("ready"), ha.devices().length]).toEqual(["ON", 1]);
});

test.each(RELEASES)(
  "beside release %s, a removed box is out of all nodes, and the doctor says what is gained",
  async (commit) => {
    const program = releasedProgram(commit);
    const { ha, hall, join } = await house();
    const old = await join({ node_name: "old" }, { program });
    const stolen = await join({ node_name: "stolen" });
    await expect.poll(() => links(old)).toEqual(["old self", "hall up", "stolen up"]);
    expect((await hall.cli("doctor")).stdout).toMatch(/pose as old.*\n.*Update Farplug there/);

    const spare = await running({ node_name: "spare" }, { program });
    const refused = await spare.cli("join", await run(hall, "invite", "--devices-only"));
    expect(refused.stderr).toContain("Update Farplug on this node");

    await stolen.stop();
    expect(await run(hall, "nodes", "remove", "stolen")).toContain("Removed stolen.");
    await ha.until(() => ha.nodes().length === 2);
    const heard = ha.heard.length;
    await stolen.start();
    await expect.poll(async () => (await stolen.cli("nodes")).stdout).toMatch(/shut out.*\n.*old has another mesh key/);
    expect([await links(hall), await links(old)]).toEqual([
      ["hall self", "old up"],
      ["old self", "hall up"],
    ]);
    expect(ha.heard.slice(heard).filter(({ payload }) => payload.includes("stolen"))).toEqual([]);

    // A released node is removed just the same, but cannot be told to leave the broker.
    await run(hall, "nodes", "remove", "old");
    const home = await ha.node(/hall/);
    await home.becomes("problem", "ON");
    expect((await hall.cli("doctor")).stdout).toContain("Change the broker's password");
    await old.stop();
    await ha.until(() => ha.nodes().length === 1);
    await home.becomes("problem", "OFF");
    expect(await links(hall)).toEqual(["hall self"]);
  },
);
