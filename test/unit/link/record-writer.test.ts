import { once } from "node:events";
import type { Socket } from "node:net";
import { Writable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { RecordWriter } from "../../../src/mesh/transport/record-writer.ts";

function slowSocket() {
  const records: Buffer[] = [];
  const socket = new Writable({
    write(record, _encoding, done) {
      records.push(Buffer.from(record));
      setImmediate(done);
    },
  });
  return { records, socket, writer: new RecordWriter(socket as Socket) };
}

test("large frames leave in full records, and small ones that wait share one", async () => {
  const { records, writer } = slowSocket();
  writer.write(Buffer.alloc(8), Buffer.alloc(40_000));
  writer.write(Buffer.alloc(8));
  await expect.poll(() => records.map(({ length }) => length)).toEqual([16_384, 16_384, 7248]);
  expect(writer.queued).toBe(0);
});

test("all that was written arrives in order, whenever the end comes", async () => {
  const frames = fc.array(
    fc.record({ head: fc.nat(20_000), body: fc.option(fc.nat(70_000), { freq: 2 }), turns: fc.nat(3) }),
    { maxLength: 6 },
  );
  const property = fc.asyncProperty(frames, async (sizes) => {
    const { records, socket, writer } = slowSocket();
    const written: Buffer[] = [];
    for (const [index, { head, body, turns }] of sizes.entries()) {
      const parts = [head, ...(body ? [body] : [])].map((length) => Buffer.alloc(length, `part ${index}.`));
      written.push(...parts);
      writer.write(parts[0], parts[1]);
      for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
    }
    writer.end();
    await once(socket, "finish");
    expect(Buffer.concat(records).equals(Buffer.concat(written))).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
