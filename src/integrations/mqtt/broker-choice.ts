import { randomBytes } from "node:crypto";
import type { Duplex } from "node:stream";
import type { FarplugNode } from "../../devices/node.ts";
import type { BrokerLogin } from "../../mesh/link.ts";
import { sameJson } from "../../util/json.ts";
import { lanAddresses } from "../../util/net/addresses.ts";
import { Problem } from "../../util/problem.ts";
import { supervisorBroker } from "../home-assistant/supervisor.ts";
import type { EmbeddedSettings } from "./embedded-broker.ts";
import { plainLogin, urlOf } from "./login.ts";

type Node = Pick<FarplugNode, "options" | "link" | "log" | "addon" | "store" | "signal">;

export type Choice = { source: "options" | "supervisor" | "joined" | "embedded" | "relayed"; login: BrokerLogin };

/** From a devices-only box to a node that administers: one MQTT session. */
export const RELAY_STREAM = "mqtt.relay";
/** Stands for the broker of a node that has no address for one. */
const RELAYED: Choice = { source: "relayed", login: { url: "the far end of the link" } };
/** Nothing is lost with a session, and until it ends Home Assistant takes a dead box for a live one. */
const RELAY_GRACE_MS = 10_000;

/** Decides which broker the node uses, and runs the embedded one for as long as that is the answer. */
export class BrokerChoice {
  readonly #node: Node;
  #embedded: { settings: EmbeddedSettings; stop(): Promise<void> } | undefined;
  #passwordsChanged = 0;

  constructor(node: Node) {
    this.#node = node;
  }

  /** Everything but the Supervisor's answer that a connection rests on. When it changes, so does the connection. */
  basis(): string {
    const options = this.#node.options();
    const broker = options.mqtt_url
      ? [options.mqtt_url, options.mqtt_username, options.mqtt_password]
      : (this.#node.link.joinedBroker() ?? [options.broker_port, options.listen_address]);
    const files = [options.mqtt_ca_file, options.mqtt_cert_file, options.mqtt_key_file];
    const { link } = this.#node;
    const own = [link.peers.self().role, !link.membership.exile(), this.#passwordsChanged];
    return JSON.stringify([broker, files, options.discovery_prefix, own]);
  }

  /** Asked before each attempt to connect, so that a changed login is followed. Undefined: stay off MQTT. */
  async choose(): Promise<Choice | undefined> {
    const { link } = this.#node;
    // It would push the rightful node off the broker, or bring back entities that were removed.
    if (link.membership.exile()) return this.stop().then(() => undefined);
    const outside = await this.#outside();
    if (!outside && link.peers.self().role === "devices") return this.stop().then(() => RELAYED);
    if (!outside && this.#node.options().broker_port !== 0) return { source: "embedded", login: await this.#embed() };
    await this.stop();
    if (!outside) return undefined;
    const login = plainLogin(outside.login);
    this.#node.log.hide(login.password);
    return { source: outside.source, login };
  }

  /** A way to the broker through the first node that administers and has one, beginning with the inviter. */
  async relay(signal: AbortSignal): Promise<Duplex> {
    const { link, store } = this.#node;
    await link.membership.checked();
    const { brokerFrom } = store.section("mesh").get();
    const admins = link.peers.list().filter(({ id, role }) => role === "admin" && link.state(id).state === "up");
    const message = "This box reaches the broker through a node that administers, and has no link to one.";
    let failure: unknown = new Problem("broker-relay", message, "Check that one runs. Farplug keeps trying.");
    for (const { id } of admins.sort((a, b) => Number(b.id === brokerFrom) - Number(a.id === brokerFrom))) {
      try {
        return (await link.open(id, RELAY_STREAM, {}, { signal, control: true, graceMs: RELAY_GRACE_MS })).stream;
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  /** For the embedded broker. */
  async changePassword(): Promise<void> {
    await this.#node.store.section("broker_password").set(newPassword());
    this.#passwordsChanged++;
  }

  async stop(): Promise<void> {
    if (!this.#embedded) return;
    await this.#embedded.stop();
    this.#embedded = undefined;
    this.#node.log.info("Stopped the embedded MQTT broker.");
  }

  async #outside(): Promise<Choice | undefined> {
    const { mqtt_url: url, mqtt_username: username, mqtt_password: password } = this.#node.options();
    if (url) return { source: "options", login: { url, username, password } };
    const login = this.#node.link.joinedBroker();
    const joined: Choice | undefined = login && { source: "joined", login };
    if (!this.#node.addon) return joined;
    // Home Assistant listens to the Supervisor's broker. So an add-on that has had one stays there after it joins a
    // node, and waits when that broker restarts.
    const hadOne = this.#node.store.section("supervisor_broker_seen");
    try {
      const provided = await supervisorBroker(this.#node.signal);
      hadOne.keep(true);
      return { source: "supervisor", login: provided };
    } catch (error) {
      if (joined && !hadOne.get()) return joined;
      throw error;
    }
  }

  async #embed(): Promise<BrokerLogin> {
    const { log, store } = this.#node;
    const stored = store.section("broker_password");
    if (!stored.get()) stored.keep(newPassword());
    log.hide(stored.get());
    const { broker_port: port, listen_address: host } = this.#node.options();
    const settings = { port, host, username: "farplug", password: stored.get() };
    if (!sameJson(settings, this.#embedded?.settings)) {
      await this.stop();
      const { startEmbeddedBroker } = await import("./embedded-broker.ts");
      this.#embedded = { settings, stop: await startEmbeddedBroker(settings, log.about("Embedded broker")) };
      log.info(
        `Started an embedded MQTT broker at ${urlOf({ host: lanAddresses(host)[0], port, tls: false })}; ` +
          '"farplug broker" shows its login. To use a broker that you already have, set mqtt_url, or join a node ' +
          "that uses it.",
      );
    }
    const near = host === undefined || host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
    return { url: urlOf({ host: near, port, tls: false }), username: settings.username, password: settings.password };
  }
}

function newPassword(): string {
  return randomBytes(18).toString("hex");
}
