import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { Mutex } from "../../../src/util/mutex.ts";
import { packageOf } from "../../support/versions.ts";
import { DATA_DIR, waitFor } from "../harness/index.ts";
import type { ModbusFlow } from "./clients.ts";
import { boots, type Fault, type Round, type Side } from "./plan.ts";
import type { Outcome } from "./report.ts";
import { PATIENCE_MS, type Rig } from "./rig.ts";

const FILLER = "/persist/filler";
/** One at a time: if the kernel is busy with another device, it notices late, and its requests to the missing one hang. */
const hub = new Mutex();
let [updates, renames] = [0, 0];

/** A change that both nodes have to store. */
function rename({ owner }: Rig) {
  return owner.ask("command", { device: "0403:6001:port", action: "rename", name: `Port ${++renames}` });
}

/** A disk that has just refused a write can get blocks back. If the node did store the change, it is filled again. */
async function fillDisk(rig: Rig, side: Side) {
  const box = rig[side];
  do {
    await box.guest.sh(`fallocate -l 1G ${FILLER} || cat /dev/zero >>${FILLER} || true`);
    const refusal = await rename(rig).then(() => "", String);
    const isStored = () => box.hasStored(`"Port ${renames}"`);
    if (side === "target" || (await isStored())) expect(refusal).toBe("");
    else expect(refusal).toContain("state-unwritable");
    await waitFor(`the ${side} to report its disk`, () => isUnwritable(rig, side) || isStored(), PATIENCE_MS);
  } while (!isUnwritable(rig, side));
}

function isUnwritable({ nodes }: Rig, side: Side) {
  return nodes[side].attributes("problem").codes?.includes("state-unwritable");
}

/** For when the round is over, and all else works again. */
export async function expectDisksUsable(rig: Rig) {
  await rename(rig);
  const isClear = () => !isUnwritable(rig, "owner") && !isUnwritable(rig, "target");
  await rig.ha.until(isClear, "the disks' problems to end", PATIENCE_MS);
}

async function update({ home, ha, nodes, traffic }: Rig) {
  const version = `90.0.${++updates}`;
  const status = () => JSON.parse(nodes.target.state("update") ?? "{}");
  await home?.stop();
  // Making a package holds up this process, which also plays the Modbus unit.
  await waitFor("the Modbus unit to be idle", () => (traffic.flows.get("modbus") as ModbusFlow).isIdle);
  await home?.start(packageOf(version));
  await ha.until(() => status().latest_version === version, `the target to hear of ${version}`, PATIENCE_MS);
  // A command is lost if the broker restarts under it, and the user then presses again.
  await waitFor(`the update to begin`, async () => {
    await nodes.target.send("update", "install");
    return ha.until(() => status().in_progress, "progress", 3000);
  });
  const isDone = () => status().installed_version === version && !status().in_progress;
  await ha.until(isDone, `the update to ${version}`, 2 * PATIENCE_MS);
}

async function replaceOwner({ target, ownerId }: Rig) {
  const replace = async () => {
    const blank = (await target.ask("nodes")).find(({ id, name }) => name === "a" && id !== ownerId);
    return blank && target.ask("nodes.replace", { old: ownerId, fresh: blank.id });
  };
  await waitFor("the blank box to replace the owner", replace, PATIENCE_MS);
}

async function restart(rig: Rig, fault: Fault, outcome: Outcome) {
  const side = fault.kind.endsWith("owner") ? "owner" : "target";
  const box = rig[side];
  const isOrderly = "powerCut" in fault && !fault.powerCut;
  if (!boots(fault, side)) await box.kill();
  else await (isOrderly ? box.guest.node.stop() : box.guest.powerCut());
  if (side === "owner") for (const wire of rig.traffic.counted.values()) wire.ownerEnded();

  if (boots(fault, side)) await (isOrderly ? box.guest.reboot() : box.guest.powerOn());
  if (boots(fault, "owner")) await rig.startHardware();
  if (boots(fault, "target")) rig.traffic.startConsumer();
  if (fault.kind === "replace owner") await box.guest.sh(`rm -r ${DATA_DIR}`);
  const since = performance.now();
  await box.start();
  outcome.startUp = (performance.now() - since) / 1000;
  if (fault.kind === "replace owner") await replaceOwner(rig);
}

/** The sleeps are the faults' lengths. */
async function strike(rig: Rig, fault: Fault, outcome: Outcome) {
  const last = () => sleep("seconds" in fault ? fault.seconds * 1000 : 0);
  const onBoth = (script: string) => Promise.all([rig.owner, rig.target].map(({ guest }) => guest.sh(script)));
  switch (fault.kind) {
    case "network cut":
    case "cut past the grace period": {
      const began = performance.now();
      rig[fault.side].guest.cutLink();
      await last();
      rig[fault.side].guest.restoreLink();
      return rig.traffic.typing.cutEnded(began);
    }
    case "delay and loss": {
      const netem = `netem delay ${fault.delayMs}ms ${fault.delayMs / 4}ms loss ${fault.lossPercent}%`;
      await onBoth(`[ -d /sys/module/sch_netem ] || modprobe sch_netem; tc qdisc add dev eth0 root ${netem}`);
      await last();
      return onBoth("tc qdisc del dev eth0 root");
    }
    case "broker restart":
      await rig.broker.stop();
      await last();
      return rig.broker.start();
    case "replug":
    case "long unplug":
      return hub.run(async () => {
        await rig.hardware[fault.device].unplug();
        rig.traffic.counted.get(fault.device)?.broke();
        await last();
        await rig.hardware[fault.device].plug(fault.portsOn);
      });
    case "update target":
      return update(rig);
    case "full disk":
      return;
    default:
      return restart(rig, fault, outcome);
  }
}

/** Resolves when every cause has gone away. A disk is full from before the other faults until after them. */
export async function inflict(rig: Rig, round: Round, outcome: Outcome) {
  const disk = round.find((fault) => fault.kind === "full disk");
  if (disk) await fillDisk(rig, disk.side);
  await Promise.all(round.map((fault) => sleep((fault.after ?? 0) * 1000).then(() => strike(rig, fault, outcome))));
  if (disk) await rig[disk.side].guest.sh(`rm -f ${FILLER}`);
}
