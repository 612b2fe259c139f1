import assert from "node:assert/strict";
import { Problem } from "../../src/util/problem.ts";

export type Target = {
  /** Good inputs, from which the fuzzer starts. */
  samples: (string | Buffer)[];
  /** It may throw a Problem. */
  read(input: Buffer): unknown;
  /** Matches the plain errors with which it ends a connection. Any other is a fault. */
  refusals?: RegExp;
  /** It uses streams. The others are fuzzed without the event loop, which is many times faster. */
  needsEventLoop?: boolean;
};

/** Whether the input was read or refused. Throws at a fault. */
export function accepts({ read, refusals, needsEventLoop }: Target, input: Buffer) {
  const refused = (error: unknown) => {
    if (Problem.from(error).code !== "unexpected" || refusals?.test(String(error))) return false;
    throw error;
  };
  try {
    const reading = read(input);
    return needsEventLoop ? Promise.resolve(reading).then(() => true, refused) : true;
  } catch (error) {
    return refused(error);
  }
}

export const hex = (text: string) => Buffer.from(text.replaceAll(" ", ""), "hex");

/** What `parse` makes of a stream must not depend on where the stream was cut. */
export function wholeAndCut<T>(bytes: Buffer, parse: (pieces: Buffer[]) => T) {
  const cut = (bytes.at(-1) ?? 0) % (bytes.length || 1);
  const whole = parse([bytes]);
  assert.deepEqual(parse([bytes.subarray(0, cut), bytes.subarray(cut, cut + 1), bytes.subarray(cut + 1)]), whole);
  return whole;
}
