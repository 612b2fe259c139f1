import type { LinkStream, StreamOptions } from "../../../mesh/link.ts";
import { borrowReads } from "../../../util/net/direct.ts";
import { Problem } from "../../../util/problem.ts";
import { Decoder, type Message } from "./wire.ts";

/** A stream ends after this much silence, and keys are released a quarter sooner. */
export function streamOptions(maxDelayMs: number): StreamOptions & { graceMs: number } {
  return { graceMs: Math.max(2000, 4 * maxDelayMs), urgent: true };
}

/** Lends each message to `take` until the stream closes or `signal` aborts. Resolves with the fault, if one ended it. */
export function converse(
  stream: LinkStream,
  signal: AbortSignal,
  take: (message: Message) => void,
): Promise<Problem | undefined> {
  const decoder = new Decoder();
  const stop = (): void => void stream.destroy();
  borrowReads(stream.on("end", stop), (chunk) => {
    try {
      for (const message of decoder.push(chunk)) if (!stream.destroyed) take(message);
    } catch (error) {
      stream.destroy(Problem.from(error));
    }
  });
  if (signal.aborted) stop();
  signal.addEventListener("abort", stop);
  return new Promise((resolve) => {
    const closed = (): void => {
      signal.removeEventListener("abort", stop);
      resolve(stream.errored ? Problem.from(stream.errored) : undefined);
    };
    if (stream.closed) closed();
    else stream.once("close", closed);
  });
}
