import { connect, connectAsync, type IClientOptions, type MqttClient } from "mqtt";
import { ABBREVIATIONS } from "../../src/integrations/home-assistant/abbreviations.ts";

export type Component = { platform: string; [key: string]: unknown };
export type Announcement = {
  device: { name: string; identifiers: string[]; via_device?: string; [key: string]: unknown };
  availability_topic: string;
  components: Record<string, Component>;
};
export type Heard = { topic: string; payload: string; retained: boolean };
/** A device's name, its serial number, or any test of it. */
export type Which = string | RegExp | ((device: Discovered) => boolean);

const WAIT_MS = 30_000;

const LONG_FORMS = new Map(Object.entries(ABBREVIATIONS).map(([long, short]) => [short, long]));

/** A discovery message as Home Assistant reads it: with long keys, and the shared state topic in each entity that has one. */
export function readAnnouncement(payload: string): Announcement {
  const lengthened = (settings) =>
    Object.fromEntries(Object.entries(settings).map(([key, value]) => [LONG_FORMS.get(key) ?? key, value]));
  const { device, origin, components, state_topic, ...rest } = lengthened(JSON.parse(payload));
  const whole = Object.entries(components).map(([key, short]) => {
    const component = lengthened(short);
    const hasState = component.unique_id && component.platform !== "button";
    return [key, hasState ? { state_topic, ...component } : component];
  });
  return { ...rest, device: lengthened(device), origin: lengthened(origin), components: Object.fromEntries(whole) };
}

/** One Home Assistant device. It always reflects the latest messages, also across restarts of node and broker. */
export class Discovered {
  readonly #client: Discovery;
  readonly topic: string;
  announcement: Announcement;

  constructor(client: Discovery, topic: string, announcement: Announcement) {
    this.#client = client;
    this.topic = topic;
    this.announcement = announcement;
  }

  get name(): string {
    return this.announcement.device.name;
  }

  /** The keys of its entities; device triggers are left out. */
  get keys(): string[] {
    return Object.keys(this.announcement.components).filter((key) => this.component(key).unique_id);
  }

  get available(): boolean {
    return this.#client.latest.get(this.announcement.availability_topic) === "online";
  }

  /** The node that owns it. */
  get node(): Discovered | undefined {
    const { via_device } = this.announcement.device;
    return this.#client.nodes().find((node) => node.announcement.device.identifiers[0] === via_device);
  }

  component(key: string): Component {
    const component = this.announcement.components[key];
    if (!component) throw new Error(`${this.name} has no ${key}, only ${Object.keys(this.announcement.components)}`);
    return component;
  }

  /** An entity's state as text: `ON`, `shared`, `115200`. */
  state(key: string): string | undefined {
    const { state_topic, value_template, state_value_template } = this.component(key);
    const payload = this.#client.latest.get(String(state_topic));
    const field = /^{{ value_json\.(\w+) }}$/.exec(String(value_template ?? state_value_template))?.[1];
    return payload && field ? JSON.parse(payload)[field]?.toString() : payload;
  }

  /** Such as `reason`, `path` and `rfc2217_url`. */
  attributes(key = "status"): Record<string, string | undefined> {
    return JSON.parse(this.#client.latest.get(String(this.component(key).json_attributes_topic)) ?? "{}");
  }

  /** What an event entity has reported so far. */
  events(key: string): Record<string, unknown>[] {
    const topic = this.component(key).state_topic;
    return this.#client.heard.filter((heard) => heard.topic === topic).map(({ payload }) => JSON.parse(payload));
  }

  /** Sends a command and does not wait for its effect. A boolean is ON or OFF. */
  async send(key: string, value: boolean | string | number): Promise<void> {
    const payload = typeof value === "boolean" ? (value ? "ON" : "OFF") : String(value);
    // A USB device is announced before its drivers have given it a tty or an event node.
    await this.#client.until(() => this.keys.includes(key), `${this.name} to have ${key}`);
    await this.#client.publish(String(this.component(key).command_topic), payload);
  }

  /** Sends a command, and waits until the entity shows it. For one that is refused, use `send`. */
  async set(key: string, value: boolean | string | number): Promise<void> {
    await this.#client.until(() => this.available, `${this.name} to be available`);
    await this.send(key, value);
    await this.becomes(key, typeof value === "boolean" ? (value ? "ON" : "OFF") : String(value));
  }

  press(key: string): Promise<void> {
    return this.send(key, String(this.component(key).payload_press));
  }

  /** Waits until the device is available and the entity has this state. */
  async becomes(key: string, state: string, ms = WAIT_MS): Promise<void> {
    const reached = () => this.available && key in this.announcement.components && this.state(key) === state;
    await this.#client.until(reached, `${key} of ${this.name} to be ${state}`, ms);
  }

  toString(): string {
    const states = this.keys.map((key) => `${key}=${this.state(key)}`).join(" ");
    const attributes = this.keys.includes("status") ? JSON.stringify(this.attributes()) : "";
    return `${this.name}${this.available ? "" : " (unavailable)"}: ${states} ${attributes}`;
  }
}

/** Learns devices as Home Assistant does: from discovery messages, with no knowledge of Farplug's topics. */
export class Discovery {
  readonly mqtt: MqttClient;
  /** Every message so far, and the last payload of each topic. */
  readonly heard: Heard[] = [];
  readonly latest = new Map<string, string>();
  readonly #known = new Map<string, Discovered>();
  readonly #waiters = new Set<() => void>();

  private constructor(mqtt: MqttClient) {
    this.mqtt = mqtt;
    mqtt.on("message", (topic, payload, { retain }) => this.#hear({ topic, payload: `${payload}`, retained: retain }));
    // What a broker said before it restarted proves nothing.
    mqtt.on("close", () => this.latest.clear());
  }

  /** It reconnects by itself. The caller closes it. */
  static async connect(url: string, options: IClientOptions = {}): Promise<Discovery> {
    const client = new Discovery(connect(url, { reconnectPeriod: 100, ...options }));
    await client.mqtt.subscribeAsync("#");
    return client;
  }

  /** The physical devices that are announced now. */
  devices(): Discovered[] {
    return this.#announced().filter(({ announcement }) => announcement.device.via_device);
  }

  nodes(): Discovered[] {
    return this.#announced().filter(({ announcement }) => !announcement.device.via_device);
  }

  /** Waits for a physical device, and for its state. */
  device(which: Which, ms = WAIT_MS): Promise<Discovered> {
    const find = () => this.devices().find((one) => one.available && one.state("status") && matches(one, which));
    return this.until(find, `the device ${which}`, ms);
  }

  node(which: Which, ms = WAIT_MS): Promise<Discovered> {
    return this.until(() => this.nodes().find((one) => one.available && matches(one, which)), `the node ${which}`, ms);
  }

  /** Waits until `read` gives something truthy, looking again at each message. A time-out describes every device. */
  until<T>(read: () => T | false | undefined, what = String(read), ms = WAIT_MS): Promise<T> {
    return new Promise((resolve, reject) => {
      const look = () => {
        const value = read();
        if (!value) return;
        clearTimeout(timer);
        this.#waiters.delete(look);
        resolve(value);
      };
      const timer = setTimeout(() => {
        this.#waiters.delete(look);
        reject(new Error(`Waited ${ms} ms for ${what}. Announced:\n${this.#announced().join("\n")}`));
      }, ms);
      this.#waiters.add(look);
      look();
    });
  }

  async publish(topic: string, payload: string | Buffer, retain = false): Promise<void> {
    await this.mqtt.publishAsync(topic, payload, { qos: 1, retain });
  }

  close(): Promise<void> {
    return this.mqtt.endAsync(true);
  }

  #announced(): Discovered[] {
    return [...this.#known.values()].filter(({ topic }) => this.latest.has(topic));
  }

  #hear(heard: Heard): void {
    const { topic, payload } = heard;
    this.heard.push(heard);
    if (payload) this.latest.set(topic, payload);
    else this.latest.delete(topic);
    if (payload && /^homeassistant\/device\/.+\/config$/.test(topic)) {
      const device = this.#known.get(topic) ?? new Discovered(this, topic, readAnnouncement(payload));
      device.announcement = readAnnouncement(payload);
      this.#known.set(topic, device);
    }
    for (const look of [...this.#waiters]) look();
  }
}

function matches(device: Discovered, which: Which): boolean {
  if (typeof which === "function") return which(device);
  if (typeof which !== "string") return which.test(device.name);
  return device.name === which || device.announcement.device.serial_number === which;
}

/** The topics that a new subscriber is handed now. */
export async function retainedTopics(url: string, options: IClientOptions = {}): Promise<string[]> {
  const client = await connectAsync(url, options);
  const topics: string[] = [];
  const marker = `test/marker/${client.options.clientId}`;
  let marked = () => {};
  client.on("message", (topic, _payload, { retain }) => (topic === marker ? marked() : retain && topics.push(topic)));
  await client.subscribeAsync("#");
  // MQTT does not mark the last of them, and aedes lets newer messages overtake: go on until round trips bring none.
  for (let quiet = 0; quiet < 3; ) {
    const before = topics.length;
    await new Promise<void>((resolve) => {
      marked = resolve;
      client.publish(marker, "mark");
    });
    quiet = topics.length === before ? quiet + 1 : 0;
  }
  await client.endAsync();
  return topics.sort();
}
