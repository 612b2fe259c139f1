import type { WorkerContext } from "../../../devices/transport.ts";
import type { LinkStream } from "../../../mesh/link.ts";
import { EFFECT_BYTES } from "../../../platform/input/description.ts";
import { EV_KEY, type InputEvent } from "../../../platform/input/events.ts";
import { isTypingKey } from "../../../platform/input/keys.ts";
import { writeDirectly } from "../../../util/net/direct.ts";
import { Problem } from "../../../util/problem.ts";
import { scoped } from "../../../util/wait.ts";
import { padRelay } from "../dualshock/pad.ts";
import type { Parts } from "../parts.ts";
import { converse } from "../protocol/conversation.ts";
import { encode, eventsOf, KIND, type Message, malformed } from "../protocol/wire.ts";
import { Feedback } from "./feedback.ts";
import type { Source } from "./source.ts";

const TICK_MS = 500;
/** With this much waiting for the link, frames are dropped; the true state follows once there is room. */
const MAX_BACKLOG_BYTES = 64 * 1024;

/**
 * The owner's end of a stream: sends the sources' frames and applies what comes back, until the stream closes.
 * `prepare` is called once the target is ready for events, and resolves when they may flow, which is after any grab.
 */
export function send(
  { platform }: Parts,
  context: WorkerContext,
  { stream, sources, signal: parent }: { stream: LinkStream; sources: Source[]; signal: AbortSignal },
  prepare: (signal: AbortSignal) => Promise<void>,
): Promise<void> {
  return scoped(parent, async (signal) => {
    const pad = padRelay(platform, context, signal);
    const feedback = sources.map((source) => new Feedback(source));
    /** Keys that went down before this stream began. Pressing them there would type what was typed here. */
    const stale = sources.map(() => new Set<number>());
    let prepared: Promise<void> | undefined;
    let flowing = false;
    let asked = 0;

    const write = (kind: number, node?: number, number?: number, events?: InputEvent[]): void => {
      if (!stream.destroyed) writeDirectly(stream, encode(kind, node, number, events));
    };
    const sendState = (node: number, state: InputEvent[]): void => {
      const fresh = state.filter(({ type, code }) => type !== EV_KEY || !stale[node]?.has(code));
      write(KIND.state, node, 0, fresh);
    };
    const resume = (): void => {
      flowing = false;
      const states = sources.map((source) => source.resync());
      write(KIND.resumed, 0, asked);
      for (const [node, state] of states.entries()) sendState(node, state);
      flowing = true;
    };
    const begin = async (): Promise<void> => {
      await prepare(signal);
      for (const [node, source] of sources.entries()) {
        source.resync();
        stale[node] = new Set([...source.held].filter(isTypingKey));
      }
    };

    for (const [node, source] of sources.entries()) {
      source.frames.on((events) => {
        if (stale[node]?.size) for (const code of stale[node]) if (!source.held.has(code)) stale[node].delete(code);
        if (!flowing) return;
        write(KIND.frames, node, 0, events);
        if (stream.writableLength < MAX_BACKLOG_BYTES) return;
        flowing = false;
        stream.once("drain", resume);
      }, signal);
      source.states.on((state) => flowing && sendState(node, state), signal);
    }

    const take = (message: Message): void => {
      const { kind, node, number, body } = message;
      const device = feedback[node];
      if (!device) throw malformed(`there is no event node ${node}`);
      if (kind === KIND.feedback) device.events(eventsOf(message));
      else if (kind === KIND.erase) device.erase(number);
      else if (kind === KIND.pad) pad(body);
      else if (kind === KIND.upload && body.length === EFFECT_BYTES) {
        device.upload(Buffer.from(body), (taken) => write(taken ? KIND.taken : KIND.refused, node, number));
      } else if (kind === KIND.resync) {
        asked = number;
        prepared ??= begin();
        prepared
          .then(() => !signal.aborted && asked === number && resume())
          .catch((error) => stream.destroy(Problem.from(error)));
      } else throw malformed(`a message of kind ${kind}`);
    };

    const ticks = setInterval(() => {
      write(KIND.tick);
      context.record({ input_frames: sources.reduce((sum, one) => sum + one.frameCount, 0) });
    }, TICK_MS);
    await converse(stream, signal, take);
    clearInterval(ticks);
    for (const device of feedback) device.undo();
  });
}
