import fc from "fast-check";
import { expect, test } from "vitest";
import { accepts } from "../fuzz/target.ts";
import { TARGETS } from "../fuzz/targets.ts";

const edits = fc.array(fc.tuple(fc.nat(), fc.nat(4), fc.uint8Array({ maxLength: 4 })), { minLength: 1, maxLength: 3 });

test.each(Object.entries(TARGETS))("%s input is read, and when mangled is read or refused", async (_, target) => {
  const samples = target.samples.map((sample) => Buffer.from(sample));
  const verdicts = [];
  for (const sample of samples) verdicts.push(await accepts(target, sample));
  expect(verdicts).toContain(true);
  const property = fc.asyncProperty(fc.constantFrom(...samples), edits, async (sample, changes) => {
    const bytes = [...sample];
    for (const [at, dropped, added] of changes) bytes.splice(at % (bytes.length + 1), dropped, ...added);
    await accepts(target, Buffer.from(bytes));
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test("a parser that trusts a length is a fault", () => {
  const trusting = { samples: [], read: (bytes) => bytes.readUInt8(bytes[0]) };
  expect(() => accepts(trusting, Buffer.of(9, 7))).toThrow(RangeError);
});
