// What a devices-only box or a message on the broker may not bring about without an administrator.
import type { NodeContext } from "../core/context.ts";
import type { Section } from "../core/state/store.ts";
import type { Link, NodeId } from "../mesh/link.ts";
import { USB_CLASS } from "../platform/usb/device.ts";
import { Channel } from "../util/channel.ts";
import { isObject, type JsonObject } from "../util/json.ts";
import { Problem } from "../util/problem.ts";
import { pause, scoped, until } from "../util/wait.ts";
import type { Device, DeviceId } from "./device.ts";
import type { AttachmentSpec, Change, TaskContext } from "./transport.ts";
import type { DeviceSummary } from "./views/summary.ts";

/** The owner may say what to attach a moment before the administrator's word arrives. */
const OVERTAKEN_MS = 2000;
const LOOKS = 10;
/** The switches by which a device arrives as whatever its owner says it is. A serial port is only ever a serial port. */
const TRUSTING_SWITCHES = ["usb_attach", "input_forward"];
/** Communications, wireless, miscellaneous and vendor-specific: what network adapters call themselves. */
const NETWORK_CLASSES = [USB_CLASS.communications, 0xe0, 0xef, 0xff];

/** Lets a target wait for an administrator to ask for a device, and an owner refuse what MQTT may not do alone. */
export class Consent {
  readonly #node: NodeContext;
  readonly #link: Link;
  readonly #asked: Section<"consents">;
  readonly #changed = new Channel();

  constructor(node: NodeContext, link: Link) {
    this.#node = node;
    this.#link = link;
    this.#asked = node.store.section("consents");
    node.methods.handle("devices.consent", async ({ owner, device, target }) => {
      const others = this.#asked.get().filter((entry) => entry !== `${owner}/${device}`);
      await this.#asked.set(target === node.id ? [...others, `${owner}/${device}`] : others);
      this.#changed.emit();
    });
    link.peers.forgotten.on((owner) => {
      this.#asked.keep(this.#asked.get().filter((entry) => !entry.startsWith(`${owner}/`)));
    }, node.signal);
    link.peers.changed.on(() => this.#changed.emit(), node.signal);
    spreadShareConsent(node, link);
  }

  /** Runs `attach` once this node may take what `owner` sends, and ends it if that is taken back. */
  async guard(
    owner: NodeId,
    spec: AttachmentSpec,
    { signal, report }: TaskContext,
    attach: (signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const { peers } = this.#link;
    if (spec.transport === "serial" || owner === this.#node.id) return attach(signal);
    const allowed = (): boolean =>
      peers.get(owner)?.role === "admin" || this.#asked.get().includes(`${owner}/${spec.device}`);
    if (!allowed()) {
      const complaint = setTimeout(() => {
        const { label } = peers.get(owner) ?? {};
        if (label) report({ state: "error", problem: notAskedFor(spec.name, label) });
      }, OVERTAKEN_MS);
      await until(allowed, signal, this.#changed).catch(() => {});
      clearTimeout(complaint);
      if (signal.aborted) return;
      report({ state: "connecting" });
    }
    await scoped(signal, (running, stop) => {
      this.#changed.on(() => allowed() || stop(), running);
      return attach(running);
    });
  }

  /** Throws if the change comes from MQTT and needs an administrator. */
  check({ device, before, after, origin }: Change): void {
    if (origin !== "mqtt") return;
    const target = after.target === undefined ? undefined : this.#link.peers.get(after.target);
    if (target?.role === "devices" && target.id !== this.#node.id && after.target !== before.target) {
      const message = `${target.label} has joined as devices only, so only an administrator can send it a device.`;
      throw new Problem("needs-consent", message, 'Choose the target once on the panel, or with "farplug attach".');
    }
    if (!after.usb?.bind || !sharingNeedsConsent(this.#node, this.#link)) return;
    const follows = after.usb.follow_port && !(before.usb?.bind && before.usb.follow_port);
    const risk = follows ? "whatever is in a port" : !before.usb?.bind && riskOf(device);
    if (!risk) return;
    const cure = 'An administrator can do so on the panel, or with "farplug share".';
    throw new Problem("needs-consent", `With share_consent on, MQTT cannot share ${risk}.`, cure);
  }
}

/** The option counts for all nodes once it is on at one that administers. */
export function sharingNeedsConsent({ options, store }: Pick<NodeContext, "options" | "store">, link: Link): boolean {
  const elsewhere = store.section("share_consent").get();
  return options().share_consent || elsewhere.some((id) => link.peers.get(id));
}

/**
 * Follows an administrator's command to a devices-only owner: tells all nodes which of them has now asked for the
 * device, if any. A command that is about something else changes nothing, whatever the owner answers.
 */
export async function passConsent(link: Link, owner: NodeId, command: JsonObject, answer: DeviceSummary | null) {
  if (!answer || link.peers.get(owner)?.role !== "devices") return;
  const values = isObject(command.values) ? command.values : {};
  const moves = ["attach", "detach", "claim", "release"].includes(String(command.action)) && command.way !== "serial";
  if (!moves && ![...TRUSTING_SWITCHES, "target"].some((key) => key in values)) return;
  const switchedOff = ["detach", "release"].includes(String(command.action));
  const wanted = !switchedOff && TRUSTING_SWITCHES.some((key) => answer.values[key] === true);
  const named = String(command.target ?? values.target ?? answer.values.target);
  await tellConsent(link, owner, answer.id, wanted ? link.peers.resolve(named).id : undefined);
}

/** The answer to a command that has just given consent still says that there is none. This waits for what follows. */
export async function afterConsent(
  link: Link,
  owner: NodeId,
  answer: DeviceSummary,
  signal: AbortSignal,
): Promise<DeviceSummary> {
  let latest = answer;
  for (let looks = 0; looks < LOOKS && latest.code === "needs-consent"; looks++) {
    await pause(OVERTAKEN_MS / LOOKS, signal);
    const all = await link.request(owner, "devices.list", {}, signal);
    latest = all.find(({ id }) => id === answer.id) ?? latest;
  }
  return latest;
}

export async function tellConsent(link: Link, owner: NodeId, device: DeviceId, target?: NodeId): Promise<void> {
  const linked = link.peers.list().filter(({ id }) => link.membership.hasIdentity(id) && link.state(id).state === "up");
  const told = [link.peers.self(), ...linked].filter(({ id }) => id !== owner);
  await Promise.allSettled(told.map(({ id }) => link.request(id, "devices.consent", { owner, device, target })));
}

function spreadShareConsent(node: NodeContext, link: Link): void {
  const stored = node.store.section("share_consent");
  node.methods.handle("devices.share-consent", ({ on }, { from }) => {
    const others = stored.get().filter((id) => id !== from);
    stored.keep(on ? [...others, from].sort() : others);
  });
  let wasOn = false;
  /** A resting link is woken only for an option that is on, or was until now. */
  function tell(id: NodeId): void {
    const [state, on] = [link.state(id), node.options().share_consent];
    if (link.peers.self().role !== "admin" || !link.membership.hasIdentity(id) || state.state !== "up") return;
    if (on || wasOn || !state.resting) link.request(id, "devices.share-consent", { on }).catch(() => {});
  }
  function tellAll(): void {
    for (const { id } of link.peers.list()) tell(id);
    wasOn = node.options().share_consent;
  }
  link.changed.on((id) => {
    tell(id);
    // It may have restarted with the option off, which it says once there is a connection.
    if (stored.get().includes(id) && link.state(id).state === "up") void link.reach([id]);
  }, node.signal);
  node.reloaded.on(tellAll, node.signal);
  tellAll();
}

/** An unplugged or shared device has no driver that would say, so what may be one of these counts as one. */
function riskOf({ usb, input, serial }: Device): string | undefined {
  const has = (code: number): boolean => !!usb && [usb.deviceClass, ...usb.interfaceClasses].includes(code);
  if (has(USB_CLASS.storage)) return "a disk";
  if (input.length ? input.some(({ keyboard }) => keyboard) : has(USB_CLASS.hid)) return "what may be a keyboard";
  const known = serial.length > 0 || input.length > 0;
  return !known && NETWORK_CLASSES.some(has) ? "what may be a network adapter" : undefined;
}

function notAskedFor(name: string, owner: string): Problem {
  const message = `${owner} has joined as devices only, and no administrator has asked for ${name} on its target.`;
  return new Problem(
    "needs-consent",
    message,
    'Attach it on the panel or with "farplug attach", on a node that administers.',
  );
}
