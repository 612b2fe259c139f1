import { expect, test } from "vitest";
import { fuzz } from "../fuzz/engine.ts";
import { TARGETS } from "../fuzz/targets.ts";

test.each(Object.keys(TARGETS))("mangled %s input is read or refused, and never crashes the parser", async (name) => {
  const { accepted, faults } = await fuzz(TARGETS[name], 1, (runs) => runs < 400);
  expect(faults).toEqual([]);
  expect(accepted).toBeGreaterThan(TARGETS[name].samples.length);
});

test("the fuzzer finds a parser that trusts a length", async () => {
  const { faults } = await fuzz(
    { samples: [Buffer.of(1, 7)], read: (bytes) => bytes.readUInt8(bytes[0]) },
    1,
    (runs) => runs < 100,
  );
  expect(faults).not.toEqual([]);
});
