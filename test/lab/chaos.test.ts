import { test } from "vitest";
import { rideOut } from "./chaos/judge.ts";
import type { Fault } from "./chaos/plan.ts";
import { startRig } from "./chaos/rig.ts";
import { useLab } from "./harness/index.ts";

const lab = useLab({ a: {}, b: {} });

const FAULTS: Fault[] = [
  { kind: "broker restart", seconds: 1 },
  { kind: "reboot target", powerCut: false },
  { kind: "network cut", side: "target", seconds: 6.7 },
  { kind: "reboot owner", powerCut: true },
  { kind: "replug", device: "port", portsOn: 11, seconds: 0 },
  { kind: "kill -9 owner" },
  { kind: "kill -9 target" },
  { kind: "delay and loss", seconds: 4, delayMs: 35, lossPercent: 13 },
];

test("a stick, a port and a keyboard ride out 8 faults unaided", { timeout: 3_000_000 }, async () => {
  const rounds = FAULTS.map((fault) => [fault]);
  await rideOut(await startRig(lab, { wide: false }), rounds);
});
