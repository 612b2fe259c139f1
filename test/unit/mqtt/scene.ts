import { onTestFinished } from "vitest";
import { startBroker, type TestBroker } from "../../support/broker.ts";
import { Discovery } from "../../support/discovery.ts";
import { startGadgetNode } from "../../support/gadgets.ts";

/** A node that ends with the test. */
export async function gadgetNode(options: Record<string, unknown>, gadgets: string[] = []) {
  const node = await startGadgetNode(options, gadgets);
  onTestFinished(({ task }) => {
    if (task.result?.state === "fail") console.log(node.log);
    return node.stop();
  });
  return node;
}

export async function reader(url: string, options = {}) {
  const ha = await Discovery.connect(url, options);
  onTestFinished(() => ha.close());
  return ha;
}

/** A broker, a reader, and the node "hall" with the gadget "Pad". */
export async function scene(options = {}, start: () => Promise<TestBroker> = startBroker) {
  const broker = await start();
  onTestFinished(() => broker.stop());
  const ha = await reader(broker.url);
  const join = (node_name: string, gadgets: string[] = [], more = {}) =>
    gadgetNode({ node_name, mqtt_url: broker.url, mesh_key: "ab".repeat(32), ...more }, gadgets);
  const hall = await join("hall", ["Pad"], options);
  const pad = await ha.device("Pad");
  const base = `farplug/${hall.node.id}`;
  let transactions = 0;

  /** Also a barrier: once it is answered, the node has seen all that was sent before. */
  async function request(action: string, params = {}, to = base) {
    const transaction = ++transactions;
    await ha.publish(`${to}/request/${action}`, JSON.stringify({ ...params, transaction }));
    const answers = () => ha.heard.filter(({ topic }) => topic === `${to}/response/${action}`);
    return ha.until(() =>
      answers()
        .map(({ payload }) => JSON.parse(payload))
        .find((one) => one.transaction === transaction),
    );
  }
  return { broker, ha, hall, pad, base, join, request };
}
