import { Socket } from "node:net";
import type { DeviceView } from "../../devices/catalog.ts";
import { switchesOf } from "../../devices/control.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { BrokerLogin } from "../../mesh/link.ts";
import { Channel } from "../../util/channel.ts";
import { sameJson } from "../../util/json.ts";
import { errorCode, messageOf, Problem } from "../../util/problem.ts";
import { keepRunning } from "../../util/retry.ts";
import { aborted, pause, scoped } from "../../util/wait.ts";
import { BrokerChoice, type Choice } from "./broker-choice.ts";
import { connectionProblem, dial } from "./dial.ts";
import type { BrokerLimits } from "./limits.ts";
import { loginFromOutside } from "./login.ts";
import type { Session } from "./session.ts";
import { identifier, nodeTopics } from "./topics.ts";

/** A session that lasts this long was healthy; shorter ones do not reset the back-off. */
const HEALTHY_MS = 10_000;
/** Of short sessions in a row, after which the broker is at fault, and is not logged any more. */
const MAX_HANG_UPS = 3;
/** Loading the client and announcing keep the process busy, so at the start attached devices go first. */
const HEAD_START_MS = 250;

/** Keeps the node connected to its broker, one Session after another. */
export class Connection {
  readonly opened = new Channel<Session>();
  /** An attempt has failed. */
  readonly failed = new Channel();
  /** Tell it that what the choice of broker rests on may have changed. */
  readonly reconsider = new Channel();
  /** Tell it that it is worth trying again at once. */
  readonly nudge = new Channel();
  /** Absent while there is no connection. */
  session: Session | undefined;
  choice: Choice | undefined;
  problem: Problem | undefined;
  readonly #node: FarplugNode;
  readonly #brokers: BrokerChoice;
  #resolved: { url: string; address?: string } | undefined;
  #limits: BrokerLimits = {};
  /** Connections in a row that the broker has taken, and closed at once or soon. */
  #hangUps = 0;

  constructor(node: FarplugNode) {
    this.#node = node;
    this.#brokers = new BrokerChoice(node);
  }

  /** The broker's login for a box that reaches this one at `localAddress`. */
  loginFor(localAddress: string): BrokerLogin | undefined {
    if (!this.choice || this.choice.source === "relayed") return undefined;
    const { source, login } = this.choice;
    const resolved = this.#resolved?.url === login.url ? this.#resolved.address : undefined;
    // Whatever the Supervisor's broker is called, it is an add-on on this box.
    return loginFromOutside(login, localAddress, source === "supervisor" ? "localhost" : resolved);
  }

  /** Gives the embedded broker a new password, and resolves once it has started with that. */
  async changePassword(): Promise<void> {
    await this.#brokers.changePassword();
    const restarted = pause(HEALTHY_MS, this.#node.signal, this.opened, this.failed);
    this.reconsider.emit();
    await restarted;
  }

  /** Runs until the node stops. Never rejects. */
  async run(): Promise<void> {
    const { signal, reloaded, link, devices } = this.#node;
    await link.membership.checked();
    const isAttaching = ({ controls, values }: DeviceView): boolean =>
      switchesOf(controls, "attach").some(({ key }) => values[key]);
    if (devices.attachments().length > 0 || devices.list().some(isAttaching)) await pause(HEAD_START_MS, signal);
    link.changed.on(() => this.choice?.source === "relayed" && this.nudge.emit(), signal);
    while (!signal.aborted) {
      await scoped(signal, (scope, abort) => {
        const basis = this.#brokers.basis();
        [this.#limits, this.#hangUps] = [{}, 0];
        const compare = () => basis === this.#brokers.basis() || abort();
        for (const news of [reloaded, link.joined, link.membership.changed, this.reconsider]) news.on(compare, scope);
        const plan = { signal: scope, firstMs: 250, maxMs: 4000, steadyMs: HEALTHY_MS, wakers: [reloaded, this.nudge] };
        return keepRunning(plan, (attempt) => this.#connectOnce(attempt));
      });
    }
    await this.#brokers.stop();
  }

  async #connectOnce(signal: AbortSignal): Promise<void> {
    const { id, log } = this.#node;
    let url = "";
    // Not the attempt's signal, which would cut the session's farewell short.
    const relaying = new AbortController();
    try {
      this.choice = await this.#brokers.choose().catch((error) => {
        this.choice = undefined;
        throw Problem.from(error);
      });
      if (!this.choice) {
        this.report(undefined);
        return await aborted(signal);
      }
      const { login, source } = this.choice;
      url = login.url;
      if (source !== "relayed" && source !== "embedded") await this.#learnLimits(login, signal);
      const { Session } = await import("./session.ts");
      const socket = await (source === "relayed"
        ? this.#brokers.relay(relaying.signal)
        : dial(url, this.#node.options()));
      const will = { topic: nodeTopics(id).state, payload: "offline" };
      const settings = { login, will, clientId: identifier(id), limits: this.#limits, log: log.about("MQTT") };
      const session = await Session.open(socket, settings, signal);
      this.#resolved = { url, address: socket instanceof Socket ? socket.remoteAddress : undefined };
      await this.#use(session, url, signal);
    } catch (error) {
      if (signal.aborted) return;
      const isHangUp = ["ECONNRESET", "EPIPE", undefined].includes(errorCode(error)) && !(error instanceof Problem);
      this.#hangUps = isHangUp ? this.#hangUps + 1 : 0;
      // The next attempt asks the broker why.
      if (this.#hangUps !== 1) this.report(connectionProblem(url, error));
      this.failed.emit();
    } finally {
      relaying.abort();
    }
  }

  /** Only after a hang-up, or to see whether a limit still holds: most brokers have none. */
  async #learnLimits(login: BrokerLogin, signal: AbortSignal): Promise<void> {
    if (this.#hangUps === 0 && sameJson(this.#limits, {})) return;
    const { askForLimits } = await import("./limits.ts");
    const socket = await dial(login.url, this.#node.options());
    const limits = await askForLimits(socket, login, `${identifier(this.#node.id)}-limits`, signal);
    if (limits.noQos1 && !this.#limits.noQos1)
      this.#node.log.warning("The MQTT broker has no QoS 1 (max_qos in Mosquitto), so Farplug makes do with QoS 0.");
    this.#limits = limits;
  }

  async #use(session: Session, url: string, signal: AbortSignal): Promise<void> {
    const { log } = this.#node;
    const isNews = this.#hangUps < MAX_HANG_UPS;
    if (isNews) this.report(undefined);
    if (isNews) log.info(`Connected to the MQTT broker at ${url}.`);
    const healthy = setTimeout(() => {
      this.#hangUps = 0;
    }, HEALTHY_MS).unref();
    const began = performance.now();
    this.session = session;
    try {
      this.opened.emit(session);
      await Promise.race([aborted(signal), aborted(session.signal)]);
      if (signal.aborted) return;
      if (performance.now() - began < HEALTHY_MS) this.#hangUps++;
      // The first may be for a limit, which has a warning of its own.
      const lost = `Lost the MQTT broker at ${url}: ${messageOf(session.signal.reason)}.`;
      if (this.#hangUps >= MAX_HANG_UPS) this.report(hangsUp(url));
      else if (this.#hangUps === 1) log.info(lost);
      else log.warning(lost);
    } finally {
      clearTimeout(healthy);
      this.session = undefined;
      await session.close();
    }
  }

  /** What is wrong with the broker, connected or not. */
  report(problem: Problem | undefined): void {
    this.problem = problem;
    this.#node.problems.set("mqtt", problem);
  }
}

function hangsUp(url: string): Problem {
  const cure = "Its log says why. Look for a limit on the size of a packet, on retained messages or on QoS.";
  return new Problem("broker-hangs-up", `The MQTT broker at ${url} keeps closing the connection.`, cure);
}
