import { createHash } from "node:crypto";

/** Each device on the owner: what it is, and the switch by which it is used. Its name is its serial number. */
export const DEVICES = {
  stick: { is: "ft232", use: "usb_attach" },
  port: { is: "ft232", use: "serial_attach" },
  keyboard: { is: "keyboard", use: "input_forward" },
  cp210x: { is: "cp210x", use: "serial_attach" },
  ch34x: { is: "ch34x", use: "serial_attach" },
  acm: { is: "ft232", use: "serial_attach", settings: { attach_as: "generic" } },
  shared: { is: "ft232", use: "serial_share" },
  esphome: { is: "ft232", use: "serial_esphome" },
  modbus: { is: "ft232", use: "serial_modbus", settings: { modbus_echo: "absent", modbus_timeout: 2000 } },
} as const;
export type Name = keyof typeof DEVICES;
export const NAMES = Object.keys(DEVICES) as Name[];
export const isOnTarget = (name: Name) => /attach|forward/.test(DEVICES[name].use);

export type Side = "owner" | "target";
export type Fault =
  | { kind: "network cut" | "cut past the grace period"; side: Side; seconds: number }
  | { kind: "delay and loss"; seconds: number; delayMs: number; lossPercent: number }
  | { kind: "broker restart"; seconds: number }
  | { kind: "full disk"; side: Side }
  | { kind: "replug" | "long unplug"; device: Name; portsOn: number; seconds: number }
  | { kind: `kill -9 ${Side}` | "update target" | "replace owner" }
  | { kind: `reboot ${Side}`; powerCut: boolean };
export type Kind = Fault["kind"];
/** Faults that are judged together. Each strikes `after` so many seconds. */
export type Round = (Fault & { after?: number })[];

/** How many of each kind a deck of 250 has. */
const QUICK = { "network cut": 75, "delay and loss": 30, "broker restart": 40, "full disk": 35, replug: 60 };
/** No round has two of these. */
const SLOW = {
  "cut past the grace period": 1,
  "long unplug": 1,
  "kill -9 owner": 2,
  "kill -9 target": 2,
  "reboot owner": 1,
  "reboot target": 1,
  "update target": 1,
  "replace owner": 1,
};
export const KINDS = Object.keys({ ...QUICK, ...SLOW }) as Kind[];
export const GRACE_SECONDS = 12;
const MOST_AT_ONCE = 8;

export const isSlow = ({ kind }: Fault) => kind in SLOW;
export const boots = ({ kind }: Fault, side: Side) => kind === `reboot ${side}` || kind === `replace ${side}`;
export const ends = (fault: Fault, side: Side) => boots(fault, side) || fault.kind === `kill -9 ${side}`;

const isCut = (fault: Fault) => "side" in fault && "seconds" in fault;

function excludes(one: Fault, other: Fault) {
  if (isSlow(one) && isSlow(other)) return true;
  if ("device" in one && "device" in other) return one.device === other.device;
  if (isCut(one) && isCut(other)) return one.side === other.side;
  if (one.kind === other.kind) return true;
  if (other.kind === "delay and loss") return boots(one, "owner") || boots(one, "target");
  if (other.kind === "full disk") {
    // The target's disk is its root, and the lab cannot boot from a full one.
    const needsRoom = other.side === "target" && (one.kind === "update target" || one.kind === "reboot target");
    return needsRoom || one.kind === "replace owner";
  }
  return other.kind === "replug" && boots(one, "owner");
}

/** The same rounds for the same seed, dealt without end from shuffled decks. */
export function* planRounds(seed: string, kinds = KINDS): Generator<Round> {
  let draws = 0;
  const random = () => createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
  const whole = (least: number, most: number) => least + Math.floor(random() * (most - least + 1));
  const shuffled = <T>(all: T[]) =>
    all
      .map((each) => ({ each, place: random() }))
      .sort((x, y) => x.place - y.place)
      .map(({ each }) => each);

  function draw(kind: Kind): Fault {
    const side = random() < 0.5 ? "owner" : "target";
    const replugged = { device: NAMES[whole(0, NAMES.length - 1)], portsOn: whole(1, 4) };
    // Most cuts race the heartbeat of 1.2 s. A fifth pass the limits at 2, 3 and 5 s.
    if (kind === "network cut") return { kind, side, seconds: (random() < 0.8 ? whole(2, 15) : whole(20, 55)) / 10 };
    if (kind === "cut past the grace period") return { kind, side, seconds: GRACE_SECONDS + 4 };
    if (kind === "delay and loss")
      return { kind, seconds: whole(1, 3), delayMs: whole(20, 200), lossPercent: whole(1, 15) };
    if (kind === "broker restart") return { kind, seconds: whole(0, 10) / 10 };
    if (kind === "full disk") return { kind, side };
    if (kind === "replug" || kind === "long unplug") return { kind, ...replugged, seconds: kind === "replug" ? 0 : 12 };
    return kind === "reboot owner" || kind === "reboot target" ? { kind, powerCut: random() < 0.5 } : { kind };
  }

  for (;;) {
    const cards = kinds.flatMap((kind) => Array<Kind>({ ...QUICK, ...SLOW }[kind]).fill(kind));
    const alone: Round[] = [];
    const together: Round[] = [];
    for (const fault of shuffled(cards.map(draw)).sort((x, y) => +isSlow(y) - +isSlow(x))) {
      const fits = (other: Fault) => !excludes(fault, other) && !excludes(other, fault);
      const round = together.find((faults) => faults.length < MOST_AT_ONCE && faults.every(fits));
      // Some stay alone, which gives each kind its times.
      if (random() < (isSlow(fault) ? 0.5 : 0.08)) alone.push([fault]);
      else if (!round) together.push([fault]);
      // Beside a slow fault, it may also strike a node that is starting or reconnecting.
      else round.push({ ...fault, after: whole(0, isSlow(round[0]) ? 100 : 5) / 10 });
    }
    yield* shuffled([...alone, ...together]);
  }
}

export type Excuse = {
  /** Data may go missing. */
  loses: boolean;
  /** The program's port or connection may go away. */
  closes: boolean;
};

/** What the manual allows a round to do to a device. */
export function excuseOf(round: Round, name: Name): Excuse {
  const has = (kind: Kind) => round.some((fault) => fault.kind === kind);
  const [ownerEnds, targetEnds] = [round.some((f) => ends(f, "owner")), round.some((f) => ends(f, "target"))];
  const unplug = round.find((fault) => "device" in fault && fault.device === name);
  if (!isOnTarget(name)) {
    const isCutOff = round.some((fault) => fault.kind === "cut past the grace period" && fault.side === "owner");
    const closes = ownerEnds || isCutOff || unplug?.kind === "long unplug";
    return { closes, loses: closes || unplug !== undefined };
  }
  const loses = ownerEnds || targetEnds || !!unplug || has("cut past the grace period") || has("update target");
  return { loses, closes: DEVICES[name].use === "serial_attach" ? targetEnds : loses };
}
