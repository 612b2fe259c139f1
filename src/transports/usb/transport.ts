import type { DesiredState } from "../../devices/desired/state.ts";
import type { Device, DeviceId } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { Change, Rule, Transport, Worker } from "../../devices/transport.ts";
import { USB_CLASS } from "../../platform/usb/device.ts";
import type { UsbPlatform } from "../../platform/usb/platform.ts";
import { sameJson } from "../../util/json.ts";
import { POWER_CYCLE, RESET, SETTINGS, TRAFFIC } from "./controls.ts";
import { Exports } from "./export/exports.ts";
import { refuseIfMounted } from "./export/refusals.ts";
import { share } from "./export/share.ts";
import { exportDirectly, exportOverLink } from "./export/to-node.ts";
import { detailsOf } from "./export-info.ts";
import { Attachments } from "./import/attachments.ts";
import type { UsbHooks } from "./parts.ts";
import { PowerCycles } from "./power-cycle.ts";
import { exportRemote } from "./remote/export.ts";
import { Remotes } from "./remote/remotes.ts";
import { followers, Rules } from "./rules.ts";
import { hasClass, isRemote } from "./traits.ts";
import { UsbipServer } from "./usbip/server.ts";

/** USB devices as they are: shared over USB/IP, or attached to another node. */
export function usbTransport(node: FarplugNode, platform: UsbPlatform, hooks: UsbHooks = {}): Transport {
  const parts = { node, platform, hooks };
  const server = new UsbipServer(node);
  const exports = new Exports(parts);
  const attachments = new Attachments(parts);
  const remotes = new Remotes(parts);
  const powerCycles = new PowerCycles(parts);
  const usbRules = new Rules();

  // A follower's state comes from its leader's, which a command can change with no new scan.
  const leaders = new Map<DeviceId, DesiredState>();
  node.devices.changed.on(({ id, device }) => {
    const desired = node.devices.desired(id);
    const leading = desired.usb?.follow_port && !device.present ? desired : undefined;
    if (sameJson(leaders.get(id), leading)) return;
    if (leading) leaders.set(id, leading);
    else leaders.delete(id);
    node.devices.rescan();
  }, node.signal);

  function rules(devices: readonly Device[]): Rule[] {
    const nameOf = ({ id }: Device): string | undefined => node.devices.desired(id).name;
    const { rules, problem } = usbRules.apply(node.options().usb_rules, devices, (each) => exports.has(each), nameOf);
    node.problems.set("usb_rules", problem);
    const own = [...rules, ...(hooks.rule ? [hooks.rule(devices)] : [])];
    const following = followers(devices, (id) => node.devices.desired(id));
    // A device with a rule of its own follows no other.
    for (const { states } of following)
      for (const id of own.flatMap((rule) => [...rule.states.keys()])) states.delete(id);
    return [...following, ...own];
  }

  async function validate({ device, before, after, force }: Change): Promise<void> {
    const takes = (["bind", "attach"] as const).some((key) => after.usb?.[key] && !before.usb?.[key]);
    if (takes && device.usb) await exports.check(device);
    const moves = !after.usb?.attach || after.target !== before.target || !after.usb?.direct !== !before.usb?.direct;
    if (before.usb?.attach && moves && !force) await refuseIfMounted(node, device, String(before.target));
  }

  function plan(device: Device, desired: DesiredState): Worker[] {
    const target = desired.usb?.attach ? desired.target : undefined;
    const attachment = target === undefined ? undefined : { target, details: detailsOf(device) };
    if (isRemote(device)) {
      const run: Worker["run"] = (context) => {
        const { server, key } = remotes.locate(device);
        return exportRemote(parts, server, key, context);
      };
      return attachment
        ? [{ key: "usb_attach", signature: String(device.origin?.details.busId), attachment, run }]
        : [];
    }
    if (!device.usb) return [];
    if (attachment) {
      const run: Worker["run"] = (context) =>
        exports.use(context, (bound) =>
          desired.usb?.direct
            ? exportDirectly(parts, server, bound, attachment.target, context)
            : exportOverLink(parts, bound, context),
        );
      return [{ key: "usb_attach", signature: desired.usb?.direct ? "direct" : "link", attachment, run }];
    }
    const run: Worker["run"] = (context) => exports.use(context, (bound) => share(parts, server, bound, context));
    return desired.usb?.bind ? [{ key: "usb_bind", run }] : [];
  }

  /** The end of a USB/IP connection is a reset, after which a target attaches again by itself. */
  async function press(device: Device, button: string): Promise<void> {
    const { usb, target } = node.devices.desired(device.id);
    if (usb?.attach) await refuseIfMounted(node, device, String(target));
    if (button === POWER_CYCLE.key) return powerCycles.cycle(device);
    if (isRemote(device)) {
      const { server, key } = remotes.locate(device);
      return server.reset(key, node.signal);
    }
    await exports.reset(device);
  }

  return {
    name: "usb",
    settings: SETTINGS,
    exclusive: true,
    extraDevices: () => remotes.devices(),
    controls(device) {
      const { bind, attach, follow_port, direct } = SETTINGS;
      if (isRemote(device)) return [attach, RESET, ...TRAFFIC];
      if (!device.usb) return [];
      if (hasClass(device, USB_CLASS.hub)) return [bind, attach];
      const buttons = powerCycles.isOffered(device) ? [RESET, POWER_CYCLE] : [RESET];
      return [bind, attach, ...buttons, follow_port, direct, ...TRAFFIC];
    },
    rules,
    validate,
    plan,
    press,
    forget: (device) => (isRemote(device) ? remotes.forget(device) : undefined),
    attach: (context) => attachments.attach(context),
    async recover(devices) {
      await attachments.recover();
      await exports.recover(devices);
    },
  };
}
