import { onTestFinished } from "vitest";
import { startBroker } from "../../support/broker.ts";
import { Discovery } from "../../support/discovery.ts";
import { startNode } from "../../support/node.ts";

/** A whole node beside a broker, and what Home Assistant would know of it. */
export async function startSerialNode(options) {
  const broker = await startBroker();
  onTestFinished(() => broker.stop());
  const ha = await Discovery.connect(broker.url);
  onTestFinished(() => ha.close());
  const node = await startNode({ mqtt_url: broker.url, ...options });
  onTestFinished(() => node.stop("SIGKILL"));
  return { node, ha };
}
