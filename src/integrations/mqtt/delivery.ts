// A broker acknowledges what its access list or its size limit then drops. Only reading it back shows that.
import { Channel } from "../../util/channel.ts";
import { Problem } from "../../util/problem.ts";
import { pause, until, within } from "../../util/wait.ts";
import type { Message, Session } from "./session.ts";
import { discoveryTopic, nodeTopics, ROOT } from "./topics.ts";

const ARRIVAL_MS = 1500;
/** An access list can change under a connection. */
const HEALTHY_CHECK_MS = 300_000;
const FAILING_CHECK_MS = 5000;
const PROBE_STEP = 256;

export type Published = {
  /** The retained messages that the broker should have, by topic. */
  readonly sent: ReadonlyMap<string, string>;
  /** One of them is larger than any before it. */
  readonly grown: Channel;
  /** Publishes all of them, or these, once more. */
  repeat(topics?: string[]): void;
};

type Watch = {
  node: string;
  prefix: string;
  session: Session;
  published: Published;
  report(problem: Problem | undefined): void;
};

/** Reports why the node's messages do not reach Home Assistant, for as long as they do not. Ends with the session. */
export async function watchDelivery(watch: Watch): Promise<void> {
  const { session, published, report } = watch;
  let isDue = false;
  let problem: Problem | undefined;
  published.grown.on(() => {
    isDue = true;
  }, session.signal);
  while (!session.signal.aborted) {
    isDue = false;
    const before = problem;
    // A broker that is flooded may drop any one message.
    problem = (await examine(watch, !!before)) && (await examine(watch, true));
    if (session.signal.aborted) return;
    report(problem);
    if (before && !problem) published.repeat();
    if (!isDue) await pause(problem ? FAILING_CHECK_MS : HEALTHY_CHECK_MS, session.signal, published.grown);
  }
}

async function examine({ node, prefix, session, published }: Watch, repeats: boolean): Promise<Problem | undefined> {
  const sizeOf = (topic: string): number => Buffer.byteLength(published.sent.get(topic) ?? "");
  const [small, own] = [nodeTopics(node).link, discoveryTopic(prefix, node)];
  const announced = [...published.sent.keys()].filter((topic) => topic.startsWith(`${prefix}/device/`));
  const largest = announced.reduce((one, other) => (sizeOf(other) > sizeOf(one) ? other : one), own);
  const { maxPacketBytes, noRetain } = session.limits;
  if (!session.fits(largest, published.sent.get(largest) ?? ""))
    return tooLarge(`takes packets of ${maxPacketBytes} bytes at most`, "max_packet_size");
  if (noRetain) return keepsNothing();

  if (repeats) published.repeat([small, largest]);
  const isKept = (topic: string): Promise<boolean> =>
    hears(session, topic, (payload) => payload === published.sent.get(topic));
  const [hasSmall, hasLargest] = await Promise.all([isKept(small), isKept(largest)]);
  // The device may have gone meanwhile.
  if (hasSmall && (hasLargest || !published.sent.has(largest))) return undefined;
  const passed = await largestToPass(session, nodeTopics(node).check, hasSmall ? sizeOf(largest) : 0);
  if (passed === undefined) return denied(`${ROOT}/#`);
  if (!hasSmall) return keepsNothing();
  return passed < sizeOf(largest)
    ? tooLarge(`drops messages of much over ${passed} bytes`, "message_size_limit")
    : denied(`${prefix}/device/#`);
}

/** Whether a message that `fits` comes on `topic`, retained or in answer to `provoke`. */
async function hears(
  session: Session,
  topic: string,
  fits: (payload: string) => boolean,
  provoke = (): void => {},
): Promise<boolean> {
  const arrived = new Channel();
  let isHeard = false;
  function listen({ payload }: Message): void {
    isHeard ||= fits(payload.toString());
    arrived.emit();
  }
  if (await session.subscribe(topic, listen)) {
    provoke();
    await within(ARRIVAL_MS, session.signal, (patience) => until(() => isHeard, patience, arrived)).catch(() => {});
  }
  // Its answer comes behind whatever the broker still has for us, however slow it is.
  await session.unsubscribe(topic, listen);
  return isHeard;
}

/** Sends messages of up to `bytes`, and a last one of one byte. Undefined if not even that comes back. */
async function largestToPass(session: Session, topic: string, bytes: number): Promise<number | undefined> {
  const sizes = [bytes];
  for (let size = PROBE_STEP; size < bytes; size *= 2) sizes.push(size);
  let passed = 0;
  function isLast({ length }: string): boolean {
    passed = Math.max(passed, length);
    return length === 1;
  }
  const send = (): void => [...sizes, 1].forEach((size) => void session.publish(topic, "x".repeat(size)));
  return (await hears(session, topic, isLast, send)) ? passed : undefined;
}

function denied(topics: string): Problem {
  const message = `The MQTT broker does not pass on this node's messages under ${topics}, so its entities may not appear.`;
  return new Problem(
    "broker-denies",
    message,
    `Let this node's user read and write ${topics} in the broker's access list.`,
  );
}

function tooLarge(limit: string, setting: string): Problem {
  const message = `The MQTT broker ${limit}, which is too small a size for this node's entities.`;
  return new Problem("broker-size-limit", message, `Raise that limit to 65536 or more. In Mosquitto it is ${setting}.`);
}

function keepsNothing(): Problem {
  const message = "The MQTT broker keeps no retained messages, so entities and other nodes go missing after a restart.";
  return new Problem("broker-no-retain", message, "Let it keep them. In Mosquitto, remove retain_available false.");
}
