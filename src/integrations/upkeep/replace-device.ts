import type { Sections } from "../../core/state/schema.ts";
import { entriesAbout, sectionOf } from "../../core/state/settings.ts";
import type { Values } from "../../devices/desired/keys.ts";
import { type DeviceId, homeOf, type Place } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import { listedInOptions, predecessorOf, stillPlugged } from "../../devices/replacements.ts";
import { selectDevices } from "../../devices/selector.ts";
import type { NodeId } from "../../mesh/link.ts";
import { Problem } from "../../util/problem.ts";
import type { Copies } from "./copies.ts";
import { isSameStick, knownEverywhere, type Located } from "./known-devices.ts";
import { isAttached, isShared } from "./switches.ts";

/** Where the device is now, and what of it could not be kept. */
export type ReplacedDevice = { node_id: NodeId; node: string; id: DeviceId; name: string; warnings: string[] };

type Scene = { node: FarplugNode; copies: Copies; signal: AbortSignal };

/** Makes the plugged-in device `fresh` into the absent device `old`, on whichever nodes they are. */
export async function replaceDevice(scene: Scene, request: { old: string; fresh: string }): Promise<ReplacedDevice> {
  const { node, copies, signal } = scene;
  const all = await knownEverywhere(node, copies, signal);
  const old = choose(node, all, request.old, false);
  const fresh = choose(node, all, request.fresh, true);
  refuseUnfit(old, fresh);
  if (!isSameStick(old.device, fresh.device)) await refuseInUse(scene, fresh);
  const { owner } = fresh;
  const result = { node_id: owner.id, node: owner.label, id: old.device.id, name: old.name };
  const { sections = {} } = (await copies.latest(old.owner.id, signal)) ?? {};
  const values = valuesOf(sections, old);
  const warnings = values.usb_attach === true && !isSameStick(old.device, fresh.device) ? [OWN_NAME] : [];
  if (owner.id === old.owner.id) {
    await node.link.request(owner.id, "device.replace", { old: old.device.id, fresh: fresh.device.id });
    return { ...result, warnings };
  }
  const isTaken = all.some((other) => other !== fresh && other.owner === owner && other.device.id === old.device.id);
  const id = isTaken ? fresh.device.id : old.device.id;
  return { ...result, id, warnings: [...warnings, ...(await move(node, sections, old, fresh, id))] };
}

const OWN_NAME =
  "Attached as a USB device, it appears under its own name. Attach it as a serial port to keep the path.";

function valuesOf(sections: Sections, { device }: Located): Values {
  return sectionOf(sections, "wishes")[device.id]?.wish ?? {};
}

/** The target lets go first, or the newcomer would find its path taken. The old owner is last: it may be down. */
async function move(
  node: FarplugNode,
  sections: Sections,
  old: Located,
  fresh: Located,
  id: DeviceId,
): Promise<string[]> {
  const { link } = node;
  const values = valuesOf(sections, old);
  const from: Place = { node: old.owner.id, device: old.device.id };
  const to: Place = { node: fresh.owner.id, device: id };
  const home = homeOf(from.node, old.device);
  const target = link.peers.get(String(values.target));
  // The stick itself has the path that programs there use.
  const detached = isAttached(values) && target?.id === to.node && isSameStick(old.device, fresh.device);
  const tellTarget = async (from: Place, to: Place): Promise<void> => {
    const isNeeded = isAttached(values) && target?.id !== old.owner.id;
    if (!target || (!isNeeded && link.state(target.id).state === "down")) return;
    await link.request(target.id, "device.moved", { from, to, home }).catch((error) => {
      if (isNeeded) throw error;
    });
  };

  await node.store.probe();
  await tellTarget(from, to);
  const entries = entriesAbout(sections, old.device.id, id);
  const bequest = { id, formerly: predecessorOf(from.node, old.device), values, entries, detached };
  await link.request(to.node, "device.inherit", { fresh: fresh.device.id, bequest }).catch(async (error) => {
    await tellTarget(to, from).catch(() => {});
    throw error;
  });
  const unceded = node.store.section("unceded");
  unceded.keep([...unceded.get(), from]);
  await tellFormerOwner(node, from.node);
  return [
    ...(detached ? [`It is plugged into ${fresh.owner.label} itself now, so it is attached no longer.`] : []),
    ...(isShared(values) ? [`Clients of its share must dial ${fresh.owner.label} from now on.`] : []),
  ];
}

/** Has a node let go of the devices that have left it. What fails is tried again when its link next comes up. */
export async function tellFormerOwner({ link, store, signal, log }: FarplugNode, owner: NodeId): Promise<void> {
  const unceded = store.section("unceded");
  if (link.state(owner).state === "down") return;
  for (const place of unceded.get().filter(({ node }) => node === owner)) {
    try {
      await link.request(owner, "device.cede", { device: place.device }, signal);
      unceded.keep(unceded.get().filter((other) => other !== place));
    } catch (error) {
      log.warning(`The former owner of ${place.device} still lists it: ${Problem.from(error).text}`);
    }
  }
}

/** `text` is a selector, or `selector@node`. A stick that was moved fits twice, and `present` says which is meant. */
function choose({ link }: FarplugNode, all: Located[], text: string, present: boolean): Located {
  const at = text.lastIndexOf("@");
  const named = [link.peers.self(), ...link.peers.list()].some(({ id, label, name }) =>
    [id, label, name].includes(text.slice(at + 1)),
  );
  const owner = at > 0 && named ? link.peers.resolve(text.slice(at + 1)) : undefined;
  const selector = owner ? text.slice(0, at) : text;
  const fitting = all.filter((one) => {
    const fits = selectDevices(selector, [one.device], () => one.name).length > 0;
    return fits && (!owner || one.owner.id === owner.id);
  });
  const meant = fitting.filter(({ device }) => device.present === present);
  const exact = meant.filter(({ device }) => device.id === selector);
  const [chosen = fitting[0], ...rivals] = exact.length ? exact : meant;
  if (!chosen) {
    const cure = 'List them with "farplug devices --all".';
    throw new Problem("no-such-device", `There is no device "${text.slice(0, 100)}".`, cure);
  }
  if (!rivals.length) return chosen;
  const each = [chosen, ...rivals].slice(0, 8).map(({ device, owner }) => `${device.id}@${owner.label}`);
  throw new Problem("ambiguous-device", `"${text}" could mean any of ${each.join(", ")}.`, "Name one of these.");
}

/** A slip in choosing must not cost a working device its entities. What the options switch on is not lost. */
async function refuseInUse({ copies, signal }: Scene, { owner, device, name }: Located): Promise<void> {
  const { sections = {} } = (await copies.latest(owner.id, signal)) ?? {};
  const { overrides = {} } = sectionOf(sections, "wishes")[device.id] ?? {};
  if (!isAttached(overrides) && !isShared(overrides)) return;
  const cure = "If it is the one that you mean, switch it off first.";
  throw new Problem("successor-in-use", `${name} is in use, and its own entities and settings would go.`, cure);
}

function refuseUnfit(old: Located, fresh: Located): void {
  for (const { device, name } of [old, fresh]) if (device.origin) throw listedInOptions(name);
  if (old.device.present) throw stillPlugged(old.name);
  if (!fresh.device.present) {
    throw new Problem("not-plugged", `${fresh.name} is not plugged in.`, "Name the old device first, the new second.");
  }
  for (const kind of ["serial", "input"] as const) {
    if (old.device[kind].length === 0 || fresh.device[kind].length > 0) continue;
    const message = `${old.name} is ${kind === "serial" ? "a serial" : "an input"} device, and ${fresh.name} is not.`;
    throw new Problem("unlike-device", message, "Choose a device of the same kind.");
  }
}
