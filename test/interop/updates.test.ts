// What nodes say of versions, and restarting, without systemd. test/lifecycle/updates.test.ts has the updates themselves.
import { writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startMosquitto, type TestBroker } from "../support/broker.ts";
import { Discovery } from "../support/discovery.ts";
import { startNode, type TestNode } from "../support/node.ts";
import { RELEASES, releasedProgram } from "../support/released.ts";
import { packageOf } from "../support/versions.ts";

let broker: TestBroker;
let ha: Discovery;
let attic: TestNode;
let hall: TestNode;

const start = (node_name: string, program: string) =>
  startNode({ node_name, mqtt_url: broker.url, mesh_key: "3c".repeat(32) }, { program, args: ["--demo"] });
const updateOf = async (name: string) => JSON.parse((await ha.node(name)).state("update") ?? "{}");

beforeAll(async () => {
  broker = await startMosquitto();
  ha = await Discovery.connect(broker.url);
  [attic, hall] = await Promise.all([start("attic", packageOf("1.0.0")), start("hall", packageOf("1.1.0"))]);
});

afterAll(async () => {
  await Promise.all([ha?.close(), attic?.stop(), hall?.stop()]);
  await broker?.stop();
});

test("the older node shows the newer version, and how it is updated; the newer one is offered nothing", async () => {
  await expect.poll(() => updateOf("attic")).toMatchObject({ installed_version: "1.0.0", latest_version: "1.1.0" });
  expect((await updateOf("attic")).release_summary).toContain("does not update itself");
  expect((await ha.node("attic")).component("update")).not.toHaveProperty("command_topic");
  expect(await updateOf("hall")).toMatchObject({ installed_version: "1.1.0", latest_version: "1.1.0" });
  const { status, stdout } = await hall.cli("update", "--node", "attic");
  expect([status, stdout]).toEqual([1, expect.stringMatching(/1.0.0 can be updated to 1.1.0.*\[update-elsewhere\]/)]);
});

test("a message can neither name a version nor make one up", async () => {
  const component = (await ha.node("hall")).component("update");
  const info = String(component.state_topic).replace(/update$/, "info");
  const card = JSON.parse(String(ha.latest.get(info)));
  await ha.publish(info, JSON.stringify({ ...card, version: "9.0.0" }));
  await ha.publish(`${(await ha.node("attic")).component("update").state_topic}/install`, '{"version": "0.1.0"}');
  await expect.poll(attic.log).toContain("Ignored a message on");
  const [row] = JSON.parse((await attic.cli("update", "--json")).stdout);
  expect(row.status).toMatchObject({ installed: "1.0.0", latest: "1.1.0" });
});

test("a devices-only box is offered an administrator's version, and its own is offered to nobody", async () => {
  const join = async (node_name: string, version: string) => {
    const box = await startNode({ node_name }, { program: packageOf(version) });
    onTestFinished(async () => void (await box.stop()));
    const token = (await hall.cli("invite", "--devices-only")).stdout.trim();
    expect((await box.cli("join", token)).status).toBe(0);
  };
  await join("porch", "1.0.0");
  await join("gate", "5.0.0");
  await expect.poll(() => updateOf("porch")).toMatchObject({ latest_version: "1.1.0" });
  await expect.poll(() => updateOf("gate")).toMatchObject({ installed_version: "5.0.0" });
  const [row] = JSON.parse((await hall.cli("update", "--json")).stdout);
  expect(row.status.latest).toBe("1.1.0");
});

test("a released node is told to be too old", async () => {
  const old = await start("shed", releasedProgram(RELEASES[0]));
  onTestFinished(async () => void (await old.stop()));
  const check = async () => (await hall.cli("update", "--all", "--check")).stdout;
  await expect.poll(check).toMatch(/^shed: .*Paste a line.*\[update-too-old\]$/m);
});

test("a node is restarted from another, unless a mistake in its options would keep it down", async () => {
  expect(await hall.cli("restart", "--node", "attic")).toMatchObject({ status: 0, stdout: "Restarted.\n" });
  expect(attic.log().match(/Running, with/g)).toHaveLength(2);
  writeFileSync(attic.file, '{"node_nam": "attic"}');
  expect((await hall.cli("restart", "--node", "attic")).stderr).toContain("node_nam");
  expect(attic.log().match(/Restarting/g)).toHaveLength(1);
});

test("a port that is no USB device has neither a reset nor a power cycle", async () => {
  expect((await hall.cli("reset", "Demo port")).stderr).toContain("Only a USB device can be reset");
  expect((await hall.cli("power-cycle", "Demo port")).stderr).toContain("[no-power-switch]");
});
