// Real nodes, whose connections pass through a relay that can hold up or end any one of them.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { parcelFrame, readParcel } from "../../../src/mesh/transport/frames.ts";
import { linkUp, startLinkNode } from "../../support/link.ts";

type Path = { sockets: Socket[]; hold(): void; release(): void; cut(): void };

/** `leads`: whether the node that dials is the one that picks the main lane. The other cannot dial. */
async function relayed(leads: boolean, options = {}) {
  const a = await startLinkNode("a", { id: leads ? "1" : "3", options: { link_port: 0 } });
  const b = await startLinkNode("b", { id: "2" });
  const paths: Path[] = [];
  const server = createServer((near) => {
    const sockets = [near, connect(b.options().link_port, "127.0.0.1")];
    const each = (act: (socket: Socket) => unknown) => () => sockets.forEach(act);
    const path = {
      sockets,
      hold: each((one) => one.pause()),
      release: each((one) => one.resume()),
      cut: each((one) => one.destroy()),
    };
    paths.push(path);
    for (const [from, to] of [sockets, sockets.toReversed()]) {
      from
        .setNoDelay(true)
        .on("error", () => {})
        .on("close", () => to.end());
      from.on("data", (chunk) => to.write(chunk));
    }
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.close();
    for (const path of paths) path.cut();
  });
  const card = { ...b.link.peers.card(), port: (server.address() as AddressInfo).port };
  b.link.peers.card = () => card;
  a.link.peers.heard(card, true);
  await linkUp(a, b);
  b.link.serve("echo", ({ accept }) => {
    const stream = accept();
    stream.pipe(stream);
  });
  const open = () => paths.filter(({ sockets }) => !sockets[0].destroyed);
  const { stream } = await a.link.open(b.id, "echo", {}, { signal: a.signal, quick: true, ...options });
  const back: Buffer[] = [];
  stream.on("data", (chunk) => back.push(Buffer.from(chunk)));
  const spares = () => [a.link.quality(b.id).spares, b.link.quality(a.id).spares];
  await expect.poll(spares, { interval: 5 }).toEqual([2, 2]);
  // Those on which the two nodes were introduced have closed.
  await expect.poll(open, { interval: 5 }).toHaveLength(3);
  paths.splice(0, paths.length, ...open());
  const echo = async (text: string) => {
    stream.write(text);
    await expect.poll(() => Buffer.concat(back).toString().endsWith(text), { interval: 2 }).toBe(true);
  };
  return { a, b, paths, open, spares, stream, echo, back: () => Buffer.concat(back) };
}

test.each([true, false])(
  "bytes pass a lane that is stuck, and arrive once when it moves again (dialler leads: %s)",
  async (leads) => {
    const { paths, echo, back } = await relayed(leads);
    paths[0].hold();
    await echo("one");
    paths[1].hold();
    await echo("two");
    for (const path of paths) path.release();
    await echo("three");
    expect([back().toString(), paths.length]).toEqual(["onetwothree", 3]);
  },
);

test.each([true, false])(
  "a spare takes over from a main lane that has died, with no stall (dialler leads: %s)",
  async (leads) => {
    const { a, b, paths, stream, echo } = await relayed(leads);
    let stalls = 0;
    stream.on("stall", () => stalls++);
    b.handle("who", () => "b");
    paths[0].hold();
    expect(await a.link.request(b.id, "who", {})).toBe("b");
    await echo("still here");
    expect(stalls).toBe(0);
  },
);

test("the spares go when the last device has", async () => {
  const { open, stream } = await relayed(true);
  stream.destroy();
  await expect.poll(() => open().length).toBe(1);
});

test("a wait of over 400 ms counts as one stall", async () => {
  const { a, b, paths, stream, back } = await relayed(true);
  for (const path of paths) path.hold();
  const began = performance.now();
  stream.write("late");
  await expect.poll(() => performance.now() - began).toBeGreaterThan(450);
  for (const path of paths) path.release();
  await expect.poll(() => [String(back()), a.link.quality(b.id).stalls]).toEqual(["late", 1]);
  expect(a.link.quality(b.id)).toMatchObject({ recentStalls: 1, typicalMs: expect.any(Number) });
});

test("a node that is left out of a new key loses its spares too", async () => {
  const { b, spares } = await relayed(true);
  b.configure({ mesh_key: "77".repeat(32) });
  await expect.poll(spares).toEqual([0, 0]);
});

test.each([1, 2, 3, 4])(
  "whatever happens to its lanes, a stream delivers each byte once and in order, then its end (seed %d)",
  async (seed) => {
    const { open, paths, stream, back } = await relayed(seed % 2 === 0);
    const step = fc.oneof(
      { weight: 12, arbitrary: fc.record({ write: fc.integer({ min: 1, max: 300 }) }) },
      { weight: 1, arbitrary: fc.record({ write: fc.integer({ min: 3000, max: 200_000 }) }) },
      { weight: 6, arbitrary: fc.record({ act: fc.constantFrom("hold", "release", "release"), on: fc.nat() }) },
      { weight: 1, arbitrary: fc.record({ act: fc.constant("cut"), on: fc.nat() }) },
    );
    const written: Buffer[] = [];
    for (const [index, { write, act, on }] of fc.sample(step, { seed, numRuns: 300 }).entries()) {
      if (write) stream.write(written[written.push(randomBytes(write)) - 1]);
      else open()[on % open().length]?.[act]();
      // The pauses let the courier's timers fall anywhere among the steps.
      await new Promise((resolve) => (index % 4 ? setImmediate(resolve) : setTimeout(resolve, index % 24)));
    }
    stream.end();
    for (const path of paths) path.release();
    await once(stream, "end");
    expect(back().equals(Buffer.concat(written))).toBe(true);
  },
);

test("a parcel's counts survive the wrap of their 32 bits", () => {
  const near = fc.integer({ min: -(2 ** 20), max: 2 ** 20 });
  const count = fc.oneof(
    fc.nat(),
    near.map((n) => 2 ** 32 + n),
    near.map((n) => 2 ** 40 + n),
  );
  const property = fc.property(count, count, near, fc.boolean(), fc.boolean(), (offset, received, off, copy, wary) => {
    const parcel = { offset, received, copy, wary, bytes: Buffer.from("x") };
    expect(readParcel(parcelFrame(2, parcel).subarray(8), offset + off, received - off)).toEqual(parcel);
  });
  fc.assert(property, { seed: 14 });
});
