import type { Device } from "../../../devices/device.ts";
import type { FarplugNode } from "../../../devices/node.ts";
import { isPattern, matches } from "../../../devices/selector.ts";
import type { NodeId } from "../../../mesh/link.ts";
import { USB_CLASS } from "../../../platform/usb/device.ts";
import type { Usage } from "../../../platform/usb/platform.ts";
import { Problem } from "../../../util/problem.ts";
import type { Parts } from "../parts.ts";
import { hasClass } from "../traits.ts";

const ASK_MS = 3000;

/** Throws when taking the device from its drivers could hurt this machine. */
export async function refuseHarm(parts: Parts, device: Device): Promise<void> {
  const { node, platform } = parts;
  if (hasClass(device, USB_CLASS.hub)) throw hubRefusal(device, allDevices(node));
  if (!device.present || !device.usb) return;
  const contained = node.addon || platform.host.inContainer();
  const named = isNamed(parts, device);
  const refusal = harmOf(device, await platform.host.usage(device.usb.sysPath, contained), { contained, named });
  if (refusal) throw refusal;
}

/** Whether an option singles the device out, by which the user vouches that the host can do without it. */
export function isNamed({ node, hooks }: Parts, device: Device): boolean {
  const userName = node.devices.get(device.id)?.name;
  return (
    node.options().usb_rules.some((rule) => !isPattern(rule.device) && matches(rule.device, device, userName)) ||
    !!hooks.rule?.(allDevices(node)).states.has(device.id)
  );
}

function allDevices(node: FarplugNode): Device[] {
  return node.devices.list().map((view) => view.device);
}

export function hubRefusal(hub: Device, devices: readonly Device[]): Problem {
  const busId = hub.usb?.busId;
  const children = devices.filter((device) => device !== hub && device.usb?.port.startsWith(`${hub.usb?.port}.`));
  const names = children.filter(({ present }) => present).map(({ name, usb }) => `${name} (${usb?.busId})`);
  const behind = names.length > 0 ? `Behind it: ${names.join(", ")}.` : "Nothing is behind it.";
  const cure = `Switch its devices on one by one, or all of them with a usb_rules entry for "under:${busId}".`;
  return new Problem("usb-hub", `USB/IP cannot carry a hub. ${behind}`, cure);
}

export function harmOf(
  device: Device,
  usage: Usage,
  { contained, named }: { contained: boolean; named: boolean },
): Problem | undefined {
  if (usage.disk)
    return new Problem("disk-in-use", `The disk is in use: ${usage.disk}.`, "Unmount or release it first.");
  if (usage.network) {
    const cure = 'If this machine can do without it, take it down with "ip link set" first.';
    return new Problem("network-in-use", `The network adapter is in use: ${usage.network}.`, cure);
  }
  if (usage.program) {
    return new Problem("device-in-use", `The device is in use: ${usage.program}.`, "Stop that program first.");
  }
  const unseen = usage.hiddenNetwork ? "network adapter" : contained && hasClass(device, USB_CLASS.storage) && "disk";
  if (!unseen || named) return undefined;
  const message = `From inside a container, Farplug cannot be sure that the host does not use this ${unseen}.`;
  return new Problem("use-unknown", message, `If it does not, add a usb_rules entry with device: ${device.id}.`);
}

/** Throws when the device is a disk that `target` has mounted. A target that does not answer is no obstacle. */
export async function refuseIfMounted(node: FarplugNode, device: Device, target: NodeId): Promise<void> {
  if (!device.present || !hasClass(device, USB_CLASS.storage)) return;
  const asking = node.link.request(target, "usb.disk-use", { device: device.id }, AbortSignal.timeout(ASK_MS));
  const answer = await asking.catch(() => undefined);
  if (!answer?.use) return;
  const message = `The disk is in use on ${node.link.peers.get(target)?.label ?? target}: ${answer.use}.`;
  const cure = 'Unmount it there, or force it with "farplug detach --force" or from the panel.';
  throw new Problem("mounted-on-target", message, cure);
}
