import { expect, onTestFinished, test } from "vitest";
import { startBroker } from "../../support/broker.ts";
import { Discovery } from "../../support/discovery.ts";
import { farplug, freePort, loopbackOptions, startNode, type TestNode } from "../../support/node.ts";

async function running(options: Record<string, unknown>) {
  const node = await startNode({ broker_port: await freePort(), ...options });
  onTestFinished(async () => void (await node.stop()));
  return node;
}

const links = async (node: TestNode) =>
  JSON.parse((await node.cli("nodes", "--json")).stdout).map(({ name, link }) => `${name} ${link}`);

test("a token is the whole set-up, on a box that runs and on one that does not yet; a dead box is then shut out", async () => {
  const broker = await startBroker();
  onTestFinished(() => broker.stop());
  const homeAssistant = await Discovery.connect(broker.url);
  onTestFinished(() => homeAssistant.close());
  const [hall, shed] = await Promise.all([
    running({ node_name: "hall", mqtt_url: broker.url }),
    running({ node_name: "shed" }),
  ]);
  await homeAssistant.node(/hall/);

  const { stdout: token } = await hall.cli("invite");
  expect(await shed.cli("join", token)).toMatchObject({ status: 0, stdout: expect.stringContaining("Joined hall.") });
  await homeAssistant.node(/shed/);

  const options = await loopbackOptions();
  const joinAttic = (text: string) => farplug(["join", text, "--data-dir", String(options.data_dir)]);
  expect(await joinAttic(token)).toMatchObject({ status: 1, stderr: expect.stringContaining("[invitation-closed]") });
  expect(await joinAttic((await shed.cli("invite")).stdout)).toMatchObject({ status: 0 });
  const attic = await running({ ...options, node_name: "attic" });
  await homeAssistant.node(/attic/);
  await expect.poll(() => links(hall)).toEqual(["hall self", "attic up", "shed up"]);

  await attic.stop("SIGKILL");
  await expect.poll(async () => (await shed.cli("nodes", "forget", "attic")).stdout).toContain("Forgot attic.");
  await homeAssistant.until(() => homeAssistant.nodes().length === 2);
  expect((await hall.cli("key", "rotate")).stdout).toBe("The new key is in use on this node, shed.\n");
  await attic.start();
  await expect.poll(async () => (await attic.cli("nodes")).stdout).toContain("hall has another mesh key.");
  expect(hall.log() + shed.log() + homeAssistant.heard.map(({ payload }) => payload)).not.toMatch(
    /farplug1-|[0-9a-f]{64}/,
  );
});
