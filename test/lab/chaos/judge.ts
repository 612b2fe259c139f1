import { expect } from "vitest";
import { waitFor } from "../harness/index.ts";
import { leaks } from "./boxes.ts";
import { expectDisksUsable, inflict } from "./faults.ts";
import { boots, DEVICES, excuseOf, type Round } from "./plan.ts";
import { describe, type Outcome, table } from "./report.ts";
import { PATIENCE_MS, type Rig } from "./rig.ts";

type Readings = Record<string, { bytes_sent: number; bytes_dropped: number }>;

/** Holds each port's `bytes_dropped` against what was written to it and what its device got. */
async function audit({ owner, traffic }: Rig, outcome: Outcome) {
  const read = async (): Promise<Readings> => {
    const devices = await owner.ask("devices");
    return Object.fromEntries(devices.map(({ serial_number, readings }) => [serial_number, readings]));
  };
  const first = await waitFor("the counters", read, PATIENCE_MS);
  let readings = first;
  // Readings are up to a second old. One that has changed since is newer than the recovery.
  const isFinal = ([name, wire]) =>
    !wire.awaits(readings[name].bytes_dropped) || readings[name].bytes_sent !== first[name].bytes_sent;
  const areFinal = async () => {
    if (![...traffic.counted].every(isFinal)) readings = await read();
    return [...traffic.counted].every(isFinal);
  };
  await waitFor("fresh counters", areFinal, PATIENCE_MS);
  for (const [name, wire] of traffic.counted) {
    const { account, harm } = wire.settle(readings[name].bytes_dropped);
    outcome.accounts[name] = account;
    outcome.harm.push(...harm.map((what) => `${name}: ${what}`));
  }
}

/** As the manual says, a bound device that is unplugged while its node is dead keeps its place until a reboot. */
function noteStranded({ holdings, owner }: Rig, round: Round) {
  if (round.some((fault) => boots(fault, "owner"))) holdings.stranded = [];
  const isUnplugged = round.some((fault) => "device" in fault && DEVICES[fault.device].use === "usb_attach");
  if (isUnplugged && round.some(({ kind }) => kind === "kill -9 owner"))
    holdings.stranded.push(`${owner.guest.name}: match_busid entry`);
}

async function suffer(rig: Rig, round: Round) {
  const outcome: Outcome = { round, accounts: {}, harm: [], seconds: 0 };
  const began = performance.now();
  try {
    noteStranded(rig, round);
    await inflict(rig, round, outcome);
    const ended = performance.now();
    outcome.usable = await rig.traffic.flowing(PATIENCE_MS);
    await rig.allReady();
    const ready = (performance.now() - ended) / 1000;
    const [leaked] = await Promise.all([
      leaks(rig.boxes, [...rig.holdings.busy, ...rig.holdings.stranded], PATIENCE_MS / 3),
      audit(rig, outcome),
      round.some(({ kind }) => kind === "full disk") && expectDisksUsable(rig),
    ]);
    outcome.harm.push(...leaked);
    outcome.ready = ready;
  } catch (error) {
    outcome.harm.push(String(error));
  }
  for (const [name, flow] of rig.traffic.flows)
    outcome.harm.push(...flow.harm(excuseOf(round, name)).map((what) => `${name}: ${what}`));
  return { ...outcome, seconds: (performance.now() - began) / 1000 };
}

/** Fails unless the rig rides out every round, and lets go of everything once it is switched off. */
export async function rideOut(rig: Rig, rounds: Iterable<Round>, record?: (outcome: Outcome) => Promise<void>) {
  // Devices write before their programs are there.
  for (const flow of rig.traffic.flows.values()) flow.harm({ loses: true, closes: false });
  const outcomes: Outcome[] = [];
  for (const round of rounds) {
    const outcome = await suffer(rig, round);
    process.stdout.write(`${outcomes.push(outcome)}. ${describe(outcome)}\n`);
    await record?.(outcome);
    // What has not come back cannot be judged on the next round.
    if (outcome.ready === undefined) break;
  }
  process.stdout.write(`\n${table(outcomes)}\n\n`);

  await rig.traffic.stop();
  expect.soft(outcomes.filter(({ harm }) => harm.length > 0).map(describe)).toEqual([]);
  await rig.switchAll(false);
  expect(await leaks(rig.boxes, [...rig.holdings.idle, ...rig.holdings.stranded], PATIENCE_MS / 3)).toEqual([]);
}
