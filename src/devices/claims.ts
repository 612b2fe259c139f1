// A claim is an attach wish that a program makes: granted only while the device is free, and undone only by its maker.
// It lives in the owner's wish, so there is one holder however many nodes ask at once.
import { Problem } from "../base/problem.ts";
import type { NodeId, Peers } from "../link/link.ts";
import type { Command, DeviceView } from "./catalog.ts";
import { switchOn } from "./commands.ts";
import type { Wish } from "./control.ts";
import type { DeviceId, WayName } from "./device.ts";
import { matches } from "./selector.ts";
import { targetOf } from "./targets.ts";
import { takers } from "./wishes.ts";

export const SURVEY = "devices.survey";

type ClaimCommand = Extract<Command, { purpose: string }>;

export type Claim = { node: NodeId; purpose: string };

/** What an owner tells a node that may want to claim a device. */
export type Prospect = {
  id: DeviceId;
  name: string;
  present: boolean;
  ready: boolean;
  /** The ways in which it can be attached. */
  ways: WayName[];
  /** The indexes of the asker's selectors that fit it. */
  fits: number[];
  /** The node that it is wished on, or the client that uses it. */
  holder?: string;
  claim?: Claim;
  reason?: string;
};

/** The device, if a selector fits it or `asker` has claimed it. */
export function prospectOf(view: DeviceView, wish: Wish, selectors: string[], asker: NodeId): Prospect | undefined {
  const { id, name, device, controls, status } = view;
  const fits = selectors.flatMap((selector, index) => (matches(selector, device, name) ? index : []));
  const claim = claimOf(wish);
  if (!fits.length && claim?.node !== asker) return undefined;
  const ways = [...new Set(takers(controls, "attach").flatMap(({ way }) => way ?? []))];
  const { ready, reason } = status;
  return { id, name, present: device.present, ready, ways, fits, holder: holderOf(view, wish), claim, reason };
}

export function isClaim(command: Command): command is ClaimCommand {
  return command.action === "claim" || command.action === "release";
}

/** The values that a claim or a release sets. */
export function claimValues(command: ClaimCommand, view: DeviceView, wish: Wish, peers: Peers): Wish {
  const claim = claimOf(wish);
  const own = claim?.node === command.target && claim.purpose === command.purpose;
  const off = Object.fromEntries(takers(view.controls, "attach").map(({ key }) => [key, false]));
  if (command.action === "release") {
    if (!own) return {};
    const before = { target: wish.target_before_claim };
    const target = targetOf(view.device, before, peers) instanceof Problem ? undefined : before.target;
    return { ...off, target, claim: undefined, target_before_claim: undefined };
  }
  if (own) return {};
  const holder = holderOf(view, wish);
  if (holder && !(claim && claim.node === command.replaces)) throw deviceHeld(view.name, holder, claim);
  return {
    ...{ ...off, ...switchOn(view, "attach", command.way) },
    target: command.target,
    claim: command.purpose,
    target_before_claim: claim ? wish.target_before_claim : wish.target,
  };
}

export function deviceHeld(name: string, holder: string, claim: Claim | undefined): Problem {
  const cure = claim ? `It is free again when ${claim.purpose} is given back there.` : "Free it there first.";
  return new Problem("device-held", `${name} is in use by ${holder}.`, cure);
}

function claimOf({ claim, target }: Wish): Claim | undefined {
  return claim === undefined ? undefined : { node: String(target), purpose: String(claim) };
}

function holderOf({ controls, values, status }: DeviceView, wish: Wish): string | undefined {
  const attaching = wish.claim !== undefined || takers(controls, "attach").some(({ key }) => wish[key]);
  if (attaching) return String(values.target ?? "another node");
  return status.state === "shared" ? status.holder : undefined;
}
