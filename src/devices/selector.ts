import { resolveLink } from "../platform/host.ts";
import { Problem } from "../util/problem.ts";
import type { Device } from "./device.ts";

const USB_IDS = /^(?:0x)?([\da-f]{4}|\*):(?:0x)?([\da-f]{4}|\*)(?::(.+))?$/is;

/** The user's name for a device, if there is one. */
export type NameOf = (device: Device) => string | undefined;

/**
 * Whether `selector` fits: an id, a name, `VID:PID[:serial]`, a device path, a bus id, `port:1-1.2` (whatever is in
 * that port) or `under:1-1` (all behind it). `*` stands for any text.
 */
export function matches(selector: string, device: Device, userName?: string): boolean {
  const text = selector.trim();
  const busId = device.present ? device.usb?.busId : undefined;
  const [, relation, port] = /^(port|under):\s*(.+)$/.exec(text) ?? [];
  if (relation) return busId === port || (relation === "under" && !!busId?.startsWith(`${port}.`));

  const [, vendor, product = "", serial] = USB_IDS.exec(text) ?? [];
  if (vendor) {
    const ids = fits(vendor.toLowerCase(), device.vendorId) && fits(product.toLowerCase(), device.productId);
    return ids && (serial === undefined || fits(serial, device.serialNumber));
  }
  if (text.startsWith("/")) {
    const real = resolveLink(text);
    return pathsOf(device).some((path) => fits(text, path) || path === real);
  }
  const names = [device.id, device.name, userName, busId];
  return names.some((name) => fits(text.toLowerCase(), name?.toLowerCase()));
}

/** A selector that is meant to fit several devices. */
export function isPattern(selector: string): boolean {
  return selector.includes("*") || selector.trim().startsWith("under:");
}

/** The devices that a rule means: all that fit a pattern, else at most one. Throws rather than guess between two. */
export function selectDevices(selector: string, devices: readonly Device[], nameOf?: NameOf): Device[] {
  const exact = devices.find(({ id }) => id === selector);
  if (exact) return [exact];
  const direct = devices.filter((device) => matches(selector, device, nameOf?.(device)));
  // A rule that names a replaced stick goes on to mean its successor.
  const succeeds = ({ formerly }: Device): boolean => !!formerly && matches(selector, formerly.device);
  const fitting = direct.length || isPattern(selector) ? direct : devices.filter(succeeds);
  // A path names one thing at a time: a link that an absent device once had does not compete.
  const present = fitting.filter((device) => device.present);
  const found = selector.startsWith("/") && present.length ? present : fitting;
  if (found.length > 1 && !isPattern(selector)) throw ambiguous(selector, found);
  return found;
}

export function ambiguous(selector: string, devices: readonly Device[]): Problem {
  const ids = devices.slice(0, 8).map(({ id, present }) => (present ? id : `${id} (unplugged)`));
  const message = `"${selector}" could mean any of ${ids.join(", ")}.`;
  return new Problem("ambiguous-device", message, "Name one by its id, or forget those that are gone.");
}

/** The device nodes and links that lead to `device`. */
export function pathsOf(device: Device): string[] {
  const nodes = [...device.serial, ...device.input].flatMap(({ path, aliases }) => [path ?? [], aliases].flat());
  return device.present && device.usb?.sysPath ? [...nodes, device.usb.sysPath] : nodes;
}

/** Matches a pattern with `*` in linear time, which a regular expression would not promise. */
function fits(pattern: string, text: string | undefined): boolean {
  if (text === undefined) return false;
  const [head = "", ...parts] = pattern.split("*");
  const tail = parts.pop();
  if (tail === undefined) return text === head;
  if (!text.startsWith(head)) return false;
  let at = head.length;
  for (const part of parts) {
    at = text.indexOf(part, at);
    if (at < 0) return false;
    at += part.length;
  }
  return text.length - tail.length >= at && text.endsWith(tail);
}
