import { existsSync, mkdirSync, readlinkSync, rmSync, symlinkSync } from "node:fs";
import { lookUntil } from "../../../util/wait.ts";
import type { NodeKind } from "../../usb/device.ts";
import { ifThere, listFolder, readAttribute, resolveLink } from "../sysfs.ts";
import { udevLinks } from "../udev-links.ts";
import type { DeviceNode } from "./device-nodes.ts";

const OWN_LINKS = "/dev/farplug";
const UDEV_FOLDERS: Partial<Record<NodeKind, string>> = { tty: "/dev/serial", block: "/dev/disk", input: "/dev/input" };
const UDEV_BUSY_MS = 20_000;
const UDEV_LINKS_MS = 1000;

/**
 * A name for `node` that reaches the same device after a reboot: udev's by-id link if the device's serial number is
 * `unique`; else /dev/farplug/`name`; else, where /dev is read-only, udev's by-path link. End it with `dropLink`.
 */
export async function stablePath(
  node: DeviceNode,
  name: string,
  unique: boolean,
  signal: AbortSignal,
): Promise<string> {
  const udevLink = async (sort: string): Promise<string | undefined> => {
    // Only udev makes /dev/char, so it shows whether links are to be expected, even from a container.
    if (!UDEV_FOLDERS[node.kind] || !existsSync("/dev/char")) return undefined;
    const folder = `${UDEV_FOLDERS[node.kind]}/${sort}`;
    const find = (): string | undefined => udevLinks(folder).find((link) => resolveLink(link) === node.path);
    // udev gives every node this link, along with any others. A busy udev must not change which path is chosen.
    const byNumber = `/dev/${node.kind === "block" ? "block" : "char"}/${readAttribute(`${node.sysPath}/dev`)}`;
    await lookUntil(() => existsSync(byNumber) || find(), UDEV_BUSY_MS, signal);
    return lookUntil(find, UDEV_LINKS_MS, signal);
  };
  return (unique && (await udevLink("by-id"))) || ownLink(name, node.path) || (await udevLink("by-path")) || node.path;
}

function linkPath(name: string): string {
  return `${OWN_LINKS}/${name.replace(/[^\w-]/g, "_").slice(0, 200)}`;
}

function ownLink(name: string, target: string): string | undefined {
  if (!existsSync(target)) return undefined;
  try {
    mkdirSync(OWN_LINKS, { recursive: true });
    dropLink(name);
    // One that a killed process left would now lead to this device under another's name.
    for (const other of listFolder(OWN_LINKS)) if (readlinkSync(linkPath(other)) === target) dropLink(other);
    symlinkSync(target, linkPath(name));
    return linkPath(name);
  } catch {
    return undefined;
  }
}

/** A link that a killed process left would lead a program to whichever device gets that node next. */
export function dropDanglingLinks(folder = OWN_LINKS): void {
  for (const path of listFolder(folder).map((name) => `${folder}/${name}`)) {
    if (!existsSync(path)) ifThere(() => rmSync(path, { force: true }));
  }
}

/** Where /dev is read-only, there is no such link. */
export function dropLink(name: string): void {
  ifThere(() => rmSync(linkPath(name), { force: true }));
}
