import type { DeviceView } from "../../../devices/catalog.ts";
import { tellConsent } from "../../../devices/consent.ts";
import type { FarplugNode } from "../../../devices/node.ts";
import type { NodeId } from "../../../mesh/link.ts";
import { Problem } from "../../../util/problem.ts";

/** Reads `DEVICE` or `DEVICE@NODE`. */
export function locate({ link, id }: FarplugNode, text: string): { owner: NodeId; device: string } {
  const at = text.lastIndexOf("@");
  // The paths of some boards have an @ of their own.
  if (at < 1 || (text.startsWith("/") && text.includes("-event", at))) return { owner: id, device: text };
  return { owner: link.peers.resolve(text.slice(at + 1)).id, device: text.slice(0, at) };
}

export function findInput(node: FarplugNode, selector: string): DeviceView {
  const view = node.devices.find(selector.slice(0, 512));
  if (view.device.input.length) return view;
  throw new Problem("no-such-way", `${view.name} is not an input device.`, 'List them with "farplug devices".');
}

/** Asks a device's owner to feed this node's virtual device with it, or to stop. The owner stores that. */
export async function switchSource(node: FarplugNode, into: string, source: string, on: boolean): Promise<void> {
  const { owner, device } = locate(node, source);
  await node.link.request(owner, "input.source", { device, into, on }, node.signal);
  if (node.link.peers.get(owner)?.role !== "devices") return;
  const id = await node.link.request(owner, "input.find", { device }, node.signal);
  await tellConsent(node.link, owner, id, on ? node.id : undefined);
}

export function serveSourceSwitches(node: FarplugNode): void {
  node.methods.handle("input.source", async ({ device, into, on }, { from }) => {
    const { id, name } = findInput(node, device);
    const { input, target } = node.devices.desired(id);
    if (!on && (input?.into !== into || target !== from)) {
      throw new Problem("input-not-a-source", `${name} does not feed ${into}.`, 'See "farplug input list".');
    }
    const values = on
      ? { target: from, input_into: into, input_forward: true }
      : { input_forward: false, input_into: "" };
    // Another node may ask for no more than Home Assistant may.
    await node.devices.execute({ action: "set", device: id, values }, "mqtt");
  });
}
