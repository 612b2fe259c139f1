import { sameJson } from "../base/json.ts";
import type { Control, Wish } from "../devices/control.ts";
import type { Device, DeviceId } from "../devices/device.ts";
import type { FarplugNode } from "../devices/node.ts";
import type { Change, Job, Way } from "../devices/way.ts";
import { USB_CLASS } from "../linux/usb/descriptors.ts";
import { Exports } from "./exports.ts";
import { Holds } from "./hold.ts";
import type { UsbHooks } from "./hooks.ts";
import { detailsOf, lendDirectly, lendOverLink } from "./lend.ts";
import { refuseIfMounted } from "./refusals.ts";
import { lendRemote } from "./remote/lend.ts";
import { Remotes } from "./remote/remotes.ts";
import { followers, Rules } from "./rules.ts";
import { UsbipServer } from "./server.ts";
import { share } from "./share.ts";
import { TRAFFIC } from "./traffic.ts";
import { hasClass, isRemote } from "./traits.ts";

const way = "usb";
const BIND: Control = {
  way,
  key: "usb_bind",
  kind: "switch",
  role: "share",
  name: "Share over USB/IP",
  icon: "mdi:lan",
};
const ATTACH: Control = {
  way,
  key: "usb_attach",
  kind: "switch",
  role: "attach",
  name: "Attach as USB",
  icon: "mdi:usb",
};
const RESET: Control = { way, key: "reset", kind: "button", name: "Reset", icon: "mdi:restart", advanced: true };
const FOLLOW: Control = { way, key: "usb_follow_port", kind: "switch", name: "Follow the port", advanced: true };
// Not for MQTT, where a forged message could then switch the encryption off.
const DIRECT: Control = { way, key: "usb_direct", kind: "switch", name: "Direct mode (unencrypted)", local: true };

/** USB devices as they are: shared over USB/IP, or attached to another node. */
export function usbWay(node: FarplugNode, hooks: UsbHooks = {}): Way {
  const server = new UsbipServer(node);
  const exports = new Exports(node, hooks);
  const holds = new Holds(node, hooks);
  const remotes = new Remotes(node, hooks);
  const rules = new Rules();

  // A follower's wish comes from its leader's, which a command can change with no new scan.
  const leaders = new Map<DeviceId, Wish>();
  node.devices.changed.on(({ id, device }) => {
    const wish = node.devices.wish(id);
    const leading = wish.usb_follow_port && !device.present ? wish : undefined;
    if (sameJson(leaders.get(id), leading)) return;
    if (leading) leaders.set(id, leading);
    else leaders.delete(id);
    node.devices.rescan();
  }, node.signal);

  function configured(devices: readonly Device[]): Map<DeviceId, Wish> {
    const nameOf = ({ id }: Device): string | undefined => node.devices.wish(id).name?.toString();
    const { wishes, problem } = rules.apply(node.options().usb_rules, devices, (each) => exports.has(each), nameOf);
    node.problems.set("usb_rules", problem);
    return new Map([
      ...followers(devices, (id) => node.devices.wish(id)),
      ...wishes,
      ...(hooks.wishes?.(devices) ?? []),
    ]);
  }

  async function vet({ device, before, after, force }: Change): Promise<void> {
    const takes = ["usb_bind", "usb_attach"].some((key) => after[key] && !before[key]);
    if (takes && device.usb) await exports.check(device);
    const moves = !after.usb_attach || after.target !== before.target || !after.usb_direct !== !before.usb_direct;
    if (before.usb_attach && moves && !force) await refuseIfMounted(node, device, String(before.target));
  }

  function plan(device: Device, wish: Wish): Job[] {
    const target = wish.usb_attach && typeof wish.target === "string" ? wish.target : undefined;
    const offer = target === undefined ? undefined : { target, details: detailsOf(device) };
    if (isRemote(device)) {
      const run: Job["run"] = (context) => {
        const { server, key } = remotes.locate(device);
        return lendRemote(node, server, key, context);
      };
      return offer ? [{ key: "usb_attach", signature: String(device.origin?.details.busId), offer, run }] : [];
    }
    if (!device.usb) return [];
    if (offer) {
      const run: Job["run"] = (context) =>
        exports.use(context, (exported) =>
          wish.usb_direct
            ? lendDirectly(node, server, exported, offer.target, context)
            : lendOverLink(node, exported, context),
        );
      return [{ key: "usb_attach", signature: wish.usb_direct ? "direct" : "link", offer, run }];
    }
    const run: Job["run"] = (context) => exports.use(context, (exported) => share(node, server, exported, context));
    return wish.usb_bind ? [{ key: "usb_bind", signature: server.place, run }] : [];
  }

  /** The end of a USB/IP connection is a reset, after which a target attaches again by itself. */
  async function reset(device: Device): Promise<void> {
    const { usb_attach, target } = node.devices.wish(device.id);
    if (usb_attach) await refuseIfMounted(node, device, String(target));
    if (isRemote(device)) {
      const { server, key } = remotes.locate(device);
      return server.reset(key, node.signal);
    }
    await exports.reset(device);
  }

  return {
    name: way,
    extraDevices: () => remotes.devices(),
    controls(device) {
      if (isRemote(device)) return [ATTACH, RESET, ...TRAFFIC];
      if (!device.usb) return [];
      return hasClass(device, USB_CLASS.hub) ? [BIND, ATTACH] : [BIND, ATTACH, RESET, FOLLOW, DIRECT, ...TRAFFIC];
    },
    configured,
    vet,
    plan,
    press: reset,
    forget: (device) => (isRemote(device) ? remotes.forget(device) : undefined),
    hold: (context) => holds.hold(context),
    async recover(devices) {
      await holds.recover();
      await exports.recover(devices);
    },
  };
}
