import type { NodeContext } from "../core/context.ts";
import type { Link } from "../mesh/link.ts";
import type { InventoryPlatform } from "../platform/inventory.ts";
import { coalesced, KeyedMutex } from "../util/mutex.ts";
import { Problem } from "../util/problem.ts";
import { atOnce, eachInSlices, inTurns, type Sliced, Turnstile } from "../util/slices.ts";
import { closest } from "../util/text.ts";
import type { Attachment, Catalog, DeviceView } from "./catalog.ts";
import { Consent } from "./consent.ts";
import type { Control } from "./control.ts";
import { type Intent, intentOf, readCommand } from "./desired/commands.ts";
import { Keys } from "./desired/keys.ts";
import { Leases } from "./desired/leases.ts";
import { type DesiredState, desired, NO_INPUTS } from "./desired/state.ts";
import { DesiredStates } from "./desired/store.ts";
import { targetOf } from "./desired/targets.ts";
import type { Device, DeviceId } from "./device.ts";
import { Inventory } from "./inventory/inventory.ts";
import { Attachments } from "./reconcile/attachments.ts";
import { type PlannedWorker, Reconciler } from "./reconcile/reconciler.ts";
import { Replacements } from "./replacements.ts";
import { ambiguous, matches, selectDevices } from "./selector.ts";
import type { Origin, Rule, Transport } from "./transport.ts";
import { deviceStatus, statusOf } from "./views/status.ts";
import { DeviceViewStore } from "./views/store.ts";
import { TargetOptions } from "./views/target-options.ts";
import { valuesOf, withCommonControls } from "./views/view.ts";

/** Checking a command takes milliseconds, and so does acting on it, which one write allows for a whole burst. */
const COMMANDS_PER_TURN = 4;

/** `obstacle` is why no workers could be planned. */
type Listed = { device: Device; controls: Control[]; obstacle?: Problem };

/** Joins the inventory, the desired states and the transports: lists the devices, takes commands, and hands out the goals. */
export class Registry implements Catalog {
  readonly changed: Catalog["changed"];
  readonly removed: Catalog["removed"];
  readonly events: Catalog["events"];
  readonly fired: Catalog["fired"];
  readonly leases: Leases;
  readonly replacements: Replacements;
  readonly #node: NodeContext;
  readonly #link: Link;
  readonly #only: (device: Device) => boolean;
  readonly #inventory: Inventory;
  readonly #views: DeviceViewStore;
  readonly #reconciler: Reconciler;
  readonly #attachments: Attachments;
  readonly #consent: Consent;
  readonly #targets: TargetOptions;
  readonly #transports: Transport[] = [];
  readonly #listed = new Map<DeviceId, Listed>();
  readonly #mutex = new KeyedMutex();
  readonly #keys = new Keys();
  readonly #states: DesiredStates;
  readonly #lastRules = new Map<Transport, Rule[]>();
  readonly #turnstile = new Turnstile(COMMANDS_PER_TURN);
  readonly #refreshInTurns = coalesced(() => inTurns(this.#beginRefresh()));
  #started = false;
  /** The refresh that is under way. */
  #refreshing: Sliced | undefined;

  constructor(
    node: NodeContext,
    link: Link,
    platform: InventoryPlatform,
    only: (device: Device) => boolean = () => true,
  ) {
    const views = new DeviceViewStore(node.log, (id) => this.#draw(id));
    this.#node = node;
    this.#link = link;
    this.#only = only;
    this.#views = views;
    this.#inventory = new Inventory(node, platform);
    this.#states = new DesiredStates(node.store, this.#keys);
    this.leases = new Leases(this.#states, this.#keys, link.peers);
    this.#targets = new TargetOptions(link.peers, node.signal);
    this.#consent = new Consent(node, link);
    this.#attachments = new Attachments(node, link, this.#consent, this.#transports);
    this.#reconciler = new Reconciler(node, link, {
      changed: (id, readingKeys) => views.touch(id, readingKeys),
      fired: (device, key, type, attributes) => views.fired.emit({ device, key, type, attributes }),
    });
    this.replacements = new Replacements({
      ...{ node, inventory: this.#inventory, keys: this.#keys, states: this.#states },
      ...{ reconciler: this.#reconciler, transports: this.#transports, refresh: () => this.#refresh() },
    });
    ({ changed: this.changed, removed: this.removed, events: this.events, fired: this.fired } = views);
  }

  async start(transports: readonly Transport[]): Promise<void> {
    const { signal, problems } = this.#node;
    this.#transports.push(...transports);
    for (const transport of transports) this.#keys.add(transport);
    this.#states.load();
    await this.#inventory.start();
    for (const transport of transports) {
      await transport
        .recover?.(this.#inventory.list())
        .catch((error) => problems.set(`${transport.name} recovery`, Problem.from(error)));
    }
    this.#node.onStop(async () => void (await Promise.all([this.#reconciler.stop(), this.#attachments.stop()])));
    this.#started = true;
    this.#refresh();
    this.#reconciler.start();
    this.#attachments.start();
    this.#inventory.changed.on(() => this.#refreshSoon(), signal);
    this.leases.changed.on(() => this.#refreshSoon(), signal);
    this.#targets.changed.on(() => this.#refreshSoon(), signal);
    this.#targets.withheld.on(
      () => this.list().some((view) => this.#hasNewTarget(view)) && this.#refreshSoon(),
      signal,
    );
    this.#link.peers.forgotten.on((node) => {
      this.#states.dropTarget(node);
      this.#refreshSoon();
    }, signal);
  }

  list(): DeviceView[] {
    return this.#views.list();
  }

  get(id: DeviceId): DeviceView | undefined {
    return this.#views.get(id);
  }

  desired(id: DeviceId): DesiredState {
    return this.#states.get(id);
  }

  attachments(): Attachment[] {
    return this.#attachments.list();
  }

  find(selector: string): DeviceView {
    const exact = this.get(selector);
    if (exact) return exact;
    const views = this.list();
    const devices = views.map(({ device }) => device);
    const found = selectDevices(selector, devices, ({ id }) => this.get(id)?.name);
    if (found.length > 1) throw ambiguous(selector, found);
    const view = found[0] && this.get(found[0].id);
    if (view) return view;
    const likely = closest(
      selector,
      views.flatMap(({ id, name }) => [id, name]),
    );
    const cure = likely ? `Did you mean "${likely}"?` : 'List them with "farplug devices".';
    throw new Problem("no-such-device", `There is no device "${selector.slice(0, 100)}".`, cure);
  }

  async execute(untrusted: unknown, origin: Origin): Promise<DeviceView | undefined> {
    const command = readCommand(untrusted, origin);
    const { id } = this.find(command.device);
    const force = command.force === true && origin === "local";
    // One at a time for each device, as validating takes a while.
    return this.#mutex.run(id, async () => {
      await this.#turnstile.pass();
      try {
        const view = this.find(id);
        const intent =
          command.action === "claim" || command.action === "release"
            ? { values: this.leases.valuesFor(command, view) }
            : intentOf(command, view, origin);
        await this.#carryOut(view, intent, origin, force);
        this.#views.setRefusal(id, undefined);
        return this.get(id);
      } catch (error) {
        this.#views.setRefusal(id, Problem.from(error));
        throw Problem.from(error);
      }
    });
  }

  rescan(): void {
    this.#refreshSoon();
    if (this.#started) void this.#inventory.scan();
  }

  /** As `rescan`, and resolves when the views show the result. */
  async reload(): Promise<void> {
    await this.#inventory.scan();
    await this.#refreshInTurns();
  }

  async #carryOut(view: DeviceView, intent: Intent, origin: Origin, force: boolean): Promise<void> {
    const { id, device, controls } = view;
    if ("press" in intent) {
      if (intent.press === "forget") return this.#forget(view);
      const owner = controls.find(({ key }) => key === intent.press)?.transport;
      return this.#transports.find(({ name }) => name === owner)?.press?.(device, intent.press, origin);
    }
    const change = this.#keys.decode(intent.values);
    const before = this.desired(id);
    if (typeof change.target === "string" || this.#keys.attaching(change).length) {
      const target = targetOf(device, change.target ?? before.target, this.#link.peers);
      if (target instanceof Problem) throw target;
      change.target = target.id;
    }
    const after = desired(this.#states.changed(id, change));
    this.#consent.check({ device, before, after, origin, force });
    // Gentlest first: it knows best why a tty is in use, and an exclusive one loads a module to find out what it can do.
    for (const transport of this.#transports.toReversed()) {
      await transport.validate?.({ device, before, after, origin, force });
    }
    try {
      await this.#states.commit(id, change);
    } finally {
      await this.#turnstile.pass();
      // Rules and `ignore` may go by name. Half way through a refresh, this device's rules may be out of date.
      if ("name" in change || this.#refreshing) await this.#refreshInTurns();
      else this.#pursue(this.#listed.get(id)?.device);
    }
  }

  async #forget({ id, name, device }: DeviceView): Promise<void> {
    if (device.present) {
      throw new Problem("still-plugged", `${name} is plugged in.`, 'Unplug it first, or list it under "ignore".');
    }
    await this.#node.store.probe();
    for (const transport of this.#transports) transport.forget?.(device);
    this.#inventory.forget(id);
    this.#refresh();
    if (this.#listed.has(id))
      throw new Problem("still-listed", `${name} is listed in the options.`, "Remove it there.");
    this.#states.note(id, NO_INPUTS);
    await this.#node.store.flush();
  }

  #hasNewTarget({ id, device, target }: DeviceView): boolean {
    const aimed = targetOf(device, this.desired(id).target, this.#link.peers);
    return target !== (aimed instanceof Problem ? undefined : aimed.id);
  }

  #refreshSoon(): void {
    void this.#refreshInTurns();
  }

  #refresh(): void {
    atOnce(this.#beginRefresh());
  }

  /** It ends the one that is under way, whose list of devices is older. */
  #beginRefresh(): Sliced {
    this.#refreshing?.return();
    this.#refreshing = this.#refreshSlices();
    return this.#refreshing;
  }

  *#refreshSlices(): Sliced {
    try {
      if (this.#started && !this.#node.signal.aborted) yield* this.#listAndPursue();
    } finally {
      this.#refreshing = undefined;
    }
  }

  *#listAndPursue(): Sliced {
    const discovered = this.#inventory.list();
    const extra = this.#askTransports("devices", (transport) => transport.extraDevices?.(discovered));
    const devices: Device[] = [];
    yield* eachInSlices([...discovered, ...extra], (device) => {
      if (this.#only(device) && !this.#isIgnored(device)) devices.push(device);
    });

    const ids = new Set(devices.map(({ id }) => id));
    const gone = [...this.#listed.keys()].filter((id) => !ids.has(id));
    yield* eachInSlices(gone, (id) => {
      this.#listed.delete(id);
      this.#reconciler.drop(id);
      this.#views.redraw(id);
    });
    yield* this.#applyRules(devices);
    yield* eachInSlices(devices, (device) => {
      this.#pursue(device);
      this.#views.redraw(device.id);
    });
  }

  #applyRules(devices: readonly Device[]): Sliced {
    this.#askTransports(
      "options",
      (transport) => void this.#lastRules.set(transport, transport.rules?.(devices) ?? []),
    );
    // A transport that fails keeps its last rules: to have none would count as an edit of the options.
    return this.#states.follow(this.#transports.flatMap((transport) => this.#lastRules.get(transport) ?? []));
  }

  /** A transport that fails is reported, and the others carry on. */
  #askTransports<T>(subject: string, ask: (transport: Transport) => T[] | undefined): T[] {
    return this.#transports.flatMap((transport) => {
      try {
        const answer = ask(transport);
        this.#node.problems.set(`${transport.name} ${subject}`, undefined);
        return answer ?? [];
      } catch (error) {
        this.#node.problems.set(`${transport.name} ${subject}`, Problem.from(error));
        return [];
      }
    });
  }

  #isIgnored(device: Device): boolean {
    return this.#node.options().ignore.some((selector) => matches(selector, device, this.#nameOf(device)));
  }

  #nameOf({ id, name }: Device): string {
    return this.desired(id).name ?? name;
  }

  #pursue(device: Device | undefined): void {
    if (!device || this.#node.signal.aborted) return;
    const { id } = device;
    const listed: Listed = { device, controls: this.#listed.get(id)?.controls ?? [] };
    let workers: PlannedWorker[] = [];
    try {
      listed.controls = this.#transports.flatMap((transport) =>
        transport.controls(device, this.desired(id)).map((control) => ({ ...control, transport: transport.name })),
      );
      const aimed = this.#aim(listed);
      workers = this.#transports.flatMap((transport) =>
        transport.plan(device, aimed).map((worker) => ({ transport: transport.name, worker })),
      );
    } catch (error) {
      listed.obstacle = Problem.from(error);
    }
    this.#listed.set(id, listed);
    this.#reconciler.pursue({ device, name: this.#nameOf(device), desired: this.desired(id), workers });
  }

  /** The desired state with a node id as its target, or with none if a rule names a node that is not known yet. */
  #aim(listed: Listed): DesiredState {
    const { id } = listed.device;
    const state = this.desired(id);
    const attaching = this.#keys.attaching(state).length > 0;
    if (!attaching && state.target === undefined) return state;
    const target = targetOf(listed.device, state.target, this.#link.peers);
    if (target instanceof Problem) {
      if (attaching) listed.obstacle = target;
      return { ...state, target: undefined };
    }
    // Kept as an id, since the node may be renamed, or get a namesake.
    if (target.id !== state.target) this.#states.note(id, this.#states.changed(id, { target: target.id }));
    return this.desired(id);
  }

  #draw(id: DeviceId): DeviceView | undefined {
    const listed = this.#listed.get(id);
    if (!listed) return undefined;
    const { device, obstacle } = listed;
    const { peers } = this.#link;
    const aimed = targetOf(device, this.desired(id).target, peers);
    const target = aimed instanceof Problem ? undefined : aimed;
    const controls = withCommonControls(listed.controls, this.#targets.with(target?.label));
    const statuses = obstacle ? [statusOf({ state: "error", problem: obstacle })] : this.#reconciler.statuses(id);
    return {
      ...{ id, name: this.#nameOf(device), device, controls, target: target?.id },
      values: valuesOf(controls, { ...this.#keys.encode(this.desired(id)), target: target?.label ?? null }),
      status: deviceStatus(device.present, statuses),
      readings: this.#reconciler.readings(id),
    };
  }
}
