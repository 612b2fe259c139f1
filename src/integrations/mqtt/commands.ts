import type { DeviceView } from "../../devices/catalog.ts";
import type { DeviceId } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import { ambiguous } from "../../devices/selector.ts";
import type { Peer } from "../../mesh/link.ts";
import { isObject, type Json, type JsonObject, parseJson, type Scalar } from "../../util/json.ts";
import { KeyedMutex } from "../../util/mutex.ts";
import { Problem } from "../../util/problem.ts";
import { TokenBucket } from "../../util/token-bucket.ts";
import { commandOf, entityControls } from "../home-assistant/entities.ts";
import type { Message, Session } from "./session.ts";
import { encode, nodeTopics } from "./topics.ts";

const MAX_COMMAND_BYTES = 4096;
/** Room for one automation that flips two switches on each of 200 ports. */
const BURST = 500;
const PER_SECOND = 50;
/** A broker may close the connection over any other character in a topic (MQTT 3.1.1, 1.5.3). */
const TOPIC_LEVEL = /^[^/+#\p{Cc}\p{Cs}\p{Noncharacter_Code_Point}]+$/u;

/** Listed here, so that an action that the catalog gains is not opened to MQTT by accident. */
const ACTIONS = "set press share unshare attach detach rename reset forget devices reload".split(" ");

type Node = Pick<FarplugNode, "id" | "devices" | "link" | "log" | "reload" | "reloaded">;

/** Carries out what arrives on the node's command and request topics, for the length of one session. */
export function takeCommands(
  node: Node,
  session: Session,
  { arrived, springBack }: { arrived(): void; springBack(device: DeviceId): void },
): void {
  const { devices, log } = node;
  const mutex = new KeyedMutex();
  const bucket = new TokenBucket(BURST, PER_SECOND);
  let running = 0;
  let warnedAt = Number.NEGATIVE_INFINITY;

  const gate = (run: (message: Message) => Promise<void>) => (message: Message) => {
    if (!admit(message)) return;
    arrived();
    running++;
    void run(message).finally(() => running--);
  };
  // In order within a device: a light's ON follows its colour, and must find that colour stored.
  const setInTurn = (message: Message): Promise<void> => mutex.run(message.wild[0] ?? "", () => set(message));

  /** Returns what ends it. */
  function listenAs(address: string): () => void {
    const topics = nodeTopics(address);
    const handlers = [
      [topics.device("+").set("+"), gate(setInTurn)],
      [topics.request("+"), gate(answer)],
    ] as const;
    for (const [filter, handle] of handlers) void session.subscribe(filter, handle);
    return () => {
      for (const [filter, handle] of handlers) void session.unsubscribe(filter, handle);
    };
  }

  let named: { name: string; leave?(): void } | undefined;
  function followName(): void {
    const { name } = node.link.peers.self();
    if (name === named?.name) return;
    named?.leave?.();
    named = { name, leave: name !== node.id && TOPIC_LEVEL.test(name) ? listenAs(name) : undefined };
  }
  listenAs(node.id);
  followName();
  node.reloaded.on(followName, session.signal);

  /** Namesakes would both obey. */
  function refuseAmbiguous(message: Message): void {
    const address = addressOf(message);
    const isRival = ({ id, name }: Peer): boolean => id === address || name === address;
    if (address === node.id || !node.link.peers.list().some(isRival)) return;
    throw new Problem("node-ambiguous", `More than one node is called "${address}".`, `Use the id: ${node.id}.`);
  }

  function admit({ topic, retained }: Message): boolean {
    if (retained) {
      log.warning(`Ignored the retained command on ${topic}. Clear it, and send commands without the retain flag.`);
      return false;
    }
    if (running < BURST && bucket.take()) return true;
    const now = performance.now();
    if (now - warnedAt > 10_000) {
      warnedAt = now;
      log.warning(
        `Dropping MQTT commands: over ${PER_SECOND} a second, last on ${topic}. Look for a looping automation.`,
      );
    }
    return false;
  }

  async function set(message: Message): Promise<void> {
    const [device = "", key = ""] = message.wild;
    let id = device;
    try {
      refuseAmbiguous(message);
      const view = devices.get(device) ?? viewNamed(device);
      id = view.id;
      // The catalog logs its own refusals.
      await devices.execute(commandOf(view, key, textOf(message)), "mqtt").catch(() => springBack(id));
    } catch (error) {
      const { text, code } = Problem.from(error);
      log.warning(`Refused the command on ${message.topic.slice(0, 200)}: ${text} [${code}]`);
      springBack(id);
    }
  }

  function viewNamed(name: string): DeviceView {
    const views = devices.list().filter((view) => view.name.toLowerCase() === name.toLowerCase());
    if (views.length > 1)
      throw ambiguous(
        name,
        views.map(({ device }) => device),
      );
    if (!views[0]) throw new Problem("no-such-entity", "This node has no such device.", "Use a topic from discovery.");
    return views[0];
  }

  async function answer(message: Message): Promise<void> {
    const [action = ""] = message.wild;
    let transaction: Scalar | undefined;
    let response: JsonObject;
    try {
      const { transaction: given, ...params } = paramsOf(action, textOf(message));
      if (typeof given === "string" || typeof given === "number") transaction = given;
      refuseAmbiguous(message);
      response = { status: "ok", data: await perform(action, params) };
    } catch (error) {
      response = { status: "error", error: Problem.from(error).toJSON() };
    }
    // An unknown action is not echoed in a topic of any length.
    const topic = nodeTopics(addressOf(message)).response(action.slice(0, 64));
    await session.publish(topic, encode({ ...response, transaction }));
  }

  async function perform(action: string, params: Record<string, unknown>): Promise<Json> {
    if (!ACTIONS.includes(action)) {
      throw new Problem("bad-request", `There is no request "${action.slice(0, 40)}".`, `Use ${ACTIONS.join(", ")}.`);
    }
    if (action === "devices") return devices.list().map(summary);
    if (action === "reload") return node.reload().then(() => null);
    const view = await devices.execute({ ...params, action }, "mqtt");
    return view ? summary(view) : null;
  }
}

/** The node's id or name, whichever the sender used. */
function addressOf({ topic }: Message): string {
  return topic.split("/")[1] ?? "";
}

function textOf({ payload }: Message): string {
  if (payload.length <= MAX_COMMAND_BYTES) return payload.toString();
  throw new Problem("bad-payload", `The command has ${payload.length} bytes.`, `Send at most ${MAX_COMMAND_BYTES}.`);
}

/** A request is a JSON object, or just the device. */
function paramsOf(action: string, payload: string): Record<string, unknown> {
  const text = payload.trim();
  if (!text.startsWith("{")) return text ? { device: text } : {};
  const params = parseJson(text);
  if (isObject(params)) return params;
  const cure = 'Send an object such as {"device": "meter"}.';
  throw new Problem("bad-request", `The "${action.slice(0, 40)}" request is not valid JSON.`, cure);
}

function summary(view: DeviceView): JsonObject {
  const { id, name, status, readings } = view;
  const values = Object.fromEntries(entityControls(view).map(({ key }) => [key, view.values[key]]));
  return { id, name, present: view.device.present, status, values, readings };
}
