import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { rideOut } from "../lab/chaos/judge.ts";
import { KINDS, planRounds } from "../lab/chaos/plan.ts";
import { startRig } from "../lab/chaos/rig.ts";
import { useLab } from "../lab/harness/index.ts";

const { CHAOS_SEED = "1", CHAOS_FAULTS = "250", CHAOS_SECONDS, CHAOS_KINDS = "", CHAOS_RESULTS } = process.env;

// The controller of the scripted sticks runs a timer 8,000 times a second, unless timers are coarse.
const lab = useLab({ a: { kernelArgs: ["highres=off"] }, b: { systemd: true } });

function* rounds() {
  const kinds = KINDS.filter((kind) => new RegExp(CHAOS_KINDS).test(kind));
  let faults = 0;
  for (const round of planRounds(CHAOS_SEED, kinds)) {
    if (faults >= Number(CHAOS_FAULTS) || process.uptime() >= Number(CHAOS_SECONDS)) return;
    faults += round.length;
    yield round;
  }
}

test(`nine devices ride out the faults of seed ${CHAOS_SEED} unaided`, { timeout: 0 }, async () => {
  const rig = await startRig(lab, { wide: true });
  let count = 0;
  await rideOut(rig, rounds(), async (outcome) => {
    count++;
    if (!CHAOS_RESULTS) return;
    const part = join(CHAOS_RESULTS, `seed-${CHAOS_SEED}`);
    mkdirSync(CHAOS_RESULTS, { recursive: true });
    appendFileSync(`${part}.jsonl`, `${JSON.stringify(outcome)}\n`);
    if (outcome.harm.length === 0) return;
    for (const box of rig.boxes)
      writeFileSync(`${part}-round-${count}-${box.guest.name}.log`, await box.log().catch(String));
  });
});
