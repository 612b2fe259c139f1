import { BAUD_RATES } from "../../../../core/config/sections/serial.ts";
import type { LineSettings } from "../../../../platform/line-settings.ts";
import { sameJson } from "../../../../util/json.ts";
import { messageOf, Problem } from "../../../../util/problem.ts";
import { within } from "../../../../util/wait.ts";
import type { Port } from "../../port/port.ts";
import { valuesOf } from "../../settings.ts";
import type { ServedPort } from "../protocol.ts";
import type { ApiConnection } from "./connection.ts";
import { ACTION, API_VERSION, type Body, type Message, MODE, PARITIES, PIN, STATUS } from "./messages.ts";
import type { Offers, PortIdentity } from "./offers.ts";
import { Subscription } from "./subscription.ts";

const MAX_PENDING_REQUESTS = 256;
/** How long a port's subscriber has to show that it is alive, when another client wants the port. */
const CHALLENGE_MS = 2000;

type Verdict = { status: number; error?: string };
type Use = { subscription: Subscription; served: ServedPort };

const OK: Verdict = { status: STATUS.ok };
const NO_SUCH_PORT: Verdict = { status: STATUS.invalid, error: "No such port is offered." };

/** Serves one client, which may use any of the offered ports. */
export class Visitor {
  readonly #connection: ApiConnection;
  readonly #offers: Offers;
  readonly #about: () => Omit<Body<"info">, "ports">;
  /** The ports' names by instance. It only grows, so that the client's numbers stay true. */
  readonly #listed: string[] = [];
  readonly #uses = new Map<number, Use>();
  /** What the client has been told of each instance, once it has asked. */
  #identities: PortIdentity[] | undefined;
  #isHomeAssistant = false;
  #pending = 0;

  constructor(connection: ApiConnection, offers: Offers, about: () => Omit<Body<"info">, "ports">) {
    this.#connection = connection;
    this.#offers = offers;
    this.#about = about;
    this.#list();
    const { signal } = connection;
    connection.messages.on((message) => this.#handle(message), signal);
    offers.changed.on(() => this.#tellIdentities(), signal);
    signal.addEventListener("abort", () => {
      for (const { subscription } of this.#uses.values()) subscription.disconnect(messageOf(signal.reason));
    });
    connection.resume();
  }

  /** Home Assistant reads the list only when it connects. A client that just uses its port is left in peace. */
  get missesPorts(): boolean {
    const wantsAll = this.#isHomeAssistant || this.#uses.size === 0;
    return wantsAll && this.#offers.names().some((name) => !this.#listed.includes(name));
  }

  #handle({ name, body }: Message): unknown {
    const connection = this.#connection;
    switch (name) {
      case "hello":
        return connection.send("welcome", { ...API_VERSION, server: "Farplug", name: this.#about().name });
      case "getInfo":
        return connection.send("info", { ...this.#about(), ports: this.#list() });
      case "getCapabilities":
        return connection.send("capabilities", { ports: this.#list() });
      case "listEntities":
        this.#isHomeAssistant = true;
        return connection.send("entitiesListed");
      case "watchIdentities":
        this.#identities = [];
        return this.#tellIdentities();
      case "write":
        return this.#uses.get(body.instance)?.subscription.write(body.data);
      case "request":
        return this.#acknowledge(body.instance, body.action, this.#request(body));
      case "configure":
        return this.#asSubscriber(body.instance, ACTION.configure, (use) => configure(use.served, body));
      case "setPins":
        return this.#asSubscriber(body.instance, ACTION.setPins, ({ served }) =>
          served.port.setSignals({ rts: !!(body.pins & PIN.rts), dtr: !!(body.pins & PIN.dtr) }).then(() => OK),
        );
      case "setMode":
        return this.#asSubscriber(body.instance, ACTION.setMode, async (use) => setMode(use.subscription, body.mode));
      case "getPins":
        return this.#bounded(this.#tellPins(body.instance));
      default:
        return undefined;
    }
  }

  #list(): Body<"info">["ports"] {
    this.#listed.push(...this.#offers.names().filter((name) => !this.#listed.includes(name)));
    return this.#listed.map((name) => this.#offers.infoOf(name));
  }

  #tellIdentities(): void {
    const told = this.#identities;
    if (!told) return;
    for (const [instance, name] of this.#listed.entries()) {
      const identity = this.#offers.identityOf(name);
      if (!sameJson(identity, told[instance])) this.#connection.send("identity", { ...identity, instance });
      told[instance] = identity;
    }
  }

  async #tellPins(instance: number): Promise<void> {
    const port = this.#offers.get(this.#listed[instance])?.port;
    await port?.settled();
    const { rts, dtr } = port?.state().signals ?? {};
    const pins = (rts ? PIN.rts : 0) | (dtr ? PIN.dtr : 0);
    this.#connection.send("pins", { instance, pins, status: port ? STATUS.ok : STATUS.invalid });
  }

  async #request({ instance, action }: Body<"request">): Promise<Verdict> {
    if (action === ACTION.subscribe) return this.#subscribe(instance);
    if (action === ACTION.flush) return this.#withUse(instance, ({ served }) => served.port.settled().then(() => OK));
    if (action !== ACTION.unsubscribe) return { status: STATUS.invalid, error: "There is no such request." };
    this.#uses.get(instance)?.subscription.disconnect("it closed the port");
    this.#uses.delete(instance);
    return OK;
  }

  async #subscribe(instance: number): Promise<Verdict> {
    const served = this.#offers.get(this.#listed[instance]);
    if (!served) return NO_SUCH_PORT;
    let subscription = this.#admit(served, instance);
    if (subscription.refusal && (await dropDeadSubscribers(served.port)) && !this.#connection.signal.aborted)
      subscription = this.#admit(served, instance);
    if (subscription.isActive) await served.port.settled();
    const problem = subscription.refusal ?? (served.port.state().open ? undefined : served.port.problem);
    if (!problem) return OK;
    subscription.disconnect(problem.message);
    throw problem;
  }

  #admit(served: ServedPort, instance: number): Subscription {
    const present = this.#uses.get(instance)?.subscription;
    if (present?.isActive) return present;
    const subscription = new Subscription(served, this.#connection, instance);
    this.#uses.set(instance, { subscription, served });
    served.port.admit(subscription);
    return subscription;
  }

  #asSubscriber(instance: number, action: number, act: (use: Use) => Promise<Verdict>): void {
    this.#acknowledge(instance, action, this.#withUse(instance, act));
  }

  async #withUse(instance: number, act: (use: Use) => Promise<Verdict>): Promise<Verdict> {
    const use = this.#uses.get(instance);
    // A listener's program would not start if it were refused its settings.
    if (use?.subscription.isActive) return use.subscription.isReadOnly ? OK : act(use);
    const isOffered = this.#offers.get(this.#listed[instance]);
    return isOffered ? { status: STATUS.inUse, error: "Subscribe to the port first." } : NO_SUCH_PORT;
  }

  #acknowledge(instance: number, action: number, verdict: Promise<Verdict>): void {
    const tell = (told: Verdict): void => void this.#connection.send("acknowledge", { instance, action, ...told });
    this.#bounded(verdict.catch(verdictOn).then(tell));
  }

  #bounded(work: Promise<void>): void {
    if (++this.#pending > MAX_PENDING_REQUESTS) this.#connection.close(new Error("it has too many requests waiting"));
    void work.finally(() => this.#pending--);
  }
}

function verdictOn(error: unknown): Verdict {
  const { code, text } = Problem.from(error);
  return { status: code === "port-busy" ? STATUS.inUse : STATUS.error, error: text };
}

async function configure({ port, context, suffix }: ServedPort, wanted: Body<"configure">): Promise<Verdict> {
  const { baudRate, dataBits, stopBits } = wanted;
  const parity = PARITIES[wanted.parity];
  const isRate = baudRate >= BAUD_RATES.minimum && baudRate <= BAUD_RATES.maximum;
  if (!parity || !isRate || ![5, 6, 7, 8].includes(dataBits) || ![1, 2].includes(stopBits))
    return { status: STATUS.invalid, error: "No serial port has such settings." };
  // The API has no word for software flow control, so a port that is set to it keeps it.
  const isSoft = valuesOf(context.device(), context.desired(), suffix).flow_control === "xonxoff";
  const flowControl = wanted.flowControl ? "rtscts" : isSoft ? "xonxoff" : "none";
  await port.configure({ baudRate, dataBits, stopBits, parity, flowControl } as Partial<LineSettings>);
  return OK;
}

function setMode(subscription: Subscription, mode: number): Verdict {
  if (mode !== MODE.raw && mode !== MODE.protocol) return { status: STATUS.invalid, error: "There is no such mode." };
  subscription.setAcknowledging(mode === MODE.protocol);
  return OK;
}

/** A client that has crashed must not lock out its own next start. Returns whether there was one. */
async function dropDeadSubscribers(port: Port): Promise<boolean> {
  const holders = port.clients().filter((client) => client instanceof Subscription);
  const challenges = holders.map(async ({ connection }) => {
    await within(CHALLENGE_MS, connection.signal, (patience) => connection.ping(patience)).catch(() =>
      connection.close(new Error("it does not answer, and another client wants its port")),
    );
  });
  await Promise.all(challenges);
  return holders.some((holder) => !holder.isActive);
}
