import { Problem } from "../base/problem.ts";
import type { Wish } from "../devices/control.ts";
import type { Device, DeviceId } from "../devices/device.ts";
import { isPattern, type NameOf, selectDevices } from "../devices/selector.ts";
import { USB_CLASS } from "../linux/usb/descriptors.ts";
import type { Options } from "../options/schema.ts";
import { hasClass, isRemote } from "./traits.ts";

type Rule = Options["usb_rules"][number];

/** Turns `usb_rules` into wishes. */
export class Rules {
  #chosen = new Map<DeviceId, string>();

  /**
   * A device that is `taken` keeps its rule: it has lost the tty that the rule may name, and a twin that turns up
   * later is no reason to drop it.
   */
  apply(
    rules: readonly Rule[],
    devices: readonly Device[],
    taken: (device: Device) => boolean,
    nameOf?: NameOf,
  ): { wishes: Map<DeviceId, Wish>; problem?: Problem } {
    const candidates = devices.filter((device) => device.usb || isRemote(device));
    const wishes = new Map<DeviceId, Wish>();
    const chosen = new Map<DeviceId, string>();
    let problem: Problem | undefined;
    for (const rule of rules) {
      const fitting = candidates.filter((device) => this.#chosen.get(device.id) === rule.device && taken(device));
      try {
        fitting.push(...selectDevices(rule.device, candidates, nameOf));
      } catch (error) {
        problem ??= Problem.from(error);
      }
      for (const device of fitting) {
        if (wishes.has(device.id) || (isPattern(rule.device) && hasClass(device, USB_CLASS.hub))) continue;
        wishes.set(device.id, wishOf(rule, device));
        chosen.set(device.id, rule.device);
      }
    }
    this.#chosen = chosen;
    return { wishes, problem };
  }
}

function wishOf({ shared, target, follow_port, direct }: Rule, device: Device): Wish {
  const attach = target === undefined ? {} : { usb_attach: true, target };
  if (isRemote(device)) return attach;
  const wish = {
    usb_bind: shared ?? (target === undefined || undefined),
    usb_follow_port: follow_port,
    usb_direct: direct,
  };
  return { ...Object.fromEntries(Object.entries(wish).filter(([, value]) => value !== undefined)), ...attach };
}

/** While a device that follows its port is away, whatever is in that port takes on its wish. */
export function followers(devices: readonly Device[], wishFor: (id: DeviceId) => Wish): Map<DeviceId, Wish> {
  const wishes = new Map<DeviceId, Wish>();
  for (const leader of devices) {
    const { usb_follow_port, usb_bind, usb_attach, usb_direct, target } = wishFor(leader.id);
    if (leader.present || !leader.usb || !usb_follow_port || !(usb_bind || usb_attach)) continue;
    const follower = devices.find(({ present, usb }) => present && usb?.port === leader.usb?.port);
    if (!follower || hasClass(follower, USB_CLASS.hub)) continue;
    const attach = usb_attach && { usb_attach, target, usb_direct: !!usb_direct };
    wishes.set(follower.id, { ...(usb_bind && { usb_bind }), ...attach });
  }
  return wishes;
}
