import { createHash } from "node:crypto";
import { NAMES, type Name } from "./traffic.ts";

export const KINDS = [
  "network cut",
  "delay and loss",
  "broker restart",
  "kill -9 owner",
  "kill -9 target",
  "reboot owner",
  "reboot target",
  "replug",
] as const;

export type Fault =
  | { kind: "network cut" | "broker restart"; seconds: number }
  | { kind: "delay and loss"; seconds: number; delayMs: number; lossPercent: number }
  | { kind: "kill -9 owner" | "kill -9 target" }
  | { kind: "reboot owner" | "reboot target"; powerCut: boolean }
  | { kind: "replug"; device: Name; portsOn: number };

/** The same faults for the same seed. They come in shuffled rounds, each with every kind once. */
export function planFaults(seed: string, count: number, kinds: readonly Fault["kind"][] = KINDS): Fault[] {
  let draws = 0;
  const random = () => createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
  const whole = (least: number, most: number) => least + Math.floor(random() * (most - least + 1));
  const draw = (kind: Fault["kind"]): Fault => {
    // Log-uniform: short cuts, which race the heartbeats, are as common as long ones.
    if (kind === "network cut") return { kind, seconds: Math.round(10 * 45 ** random()) / 10 };
    if (kind === "broker restart") return { kind, seconds: whole(0, 3) };
    if (kind === "delay and loss")
      return { kind, seconds: whole(3, 8), delayMs: whole(20, 200), lossPercent: whole(1, 15) };
    if (kind === "replug") return { kind, device: NAMES[whole(0, 2)], portsOn: whole(1, 12) };
    return kind === "reboot owner" || kind === "reboot target" ? { kind, powerCut: random() < 0.5 } : { kind };
  };
  const faults: Fault[] = [];
  while (faults.length < count) {
    const round = kinds.map((kind) => ({ kind, place: random() })).sort((x, y) => x.place - y.place);
    faults.push(...round.map(({ kind }) => draw(kind)));
  }
  return faults.slice(0, count);
}
