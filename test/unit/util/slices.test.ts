import { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { generate } from "mqtt-packet";
import { expect, test } from "vitest";
import { limitPackets } from "../../../src/integrations/mqtt/packet-limit.ts";
import { Channel } from "../../../src/util/channel.ts";
import { atOnce, eachInSlices, inTurns, SLICE, Turnstile } from "../../../src/util/slices.ts";

const numbers = (length: number) => Array.from({ length }, (_, index) => index);

test("sliced work is done in order, a slice in each turn or all at once", async () => {
  const [all, slowly, quickly] = [numbers(2 * SLICE + 1), [], []];
  const done = inTurns(eachInSlices(all, (item) => slowly.push(item)));
  atOnce(eachInSlices(all, (item) => quickly.push(item)));
  expect([slowly.length, quickly]).toEqual([SLICE, all]);
  await nextTurn();
  expect(slowly).toHaveLength(2 * SLICE);
  await done;
  expect(slowly).toEqual(all);
});

test("a turnstile lets a few pass in each turn, and a latecomer overtakes nobody", async () => {
  const turnstile = new Turnstile(2);
  const passed = [];
  const pass = (who: number) => turnstile.pass().then(() => passed.push(who));
  const early = numbers(5).map(pass);
  await early[1];
  expect(passed).toEqual([0, 1]);
  await early[3];
  expect(passed).toEqual([0, 1, 2, 3]);
  await pass(5);
  expect(passed).toEqual(numbers(6));
});

test("an event that is told in turns reaches every listener that stays, once", async () => {
  const [channel, leaving, heard] = [new Channel(), new AbortController(), []];
  channel.on(() => leaving.abort());
  for (const who of numbers(2 * SLICE)) channel.on(() => heard.push(who));
  channel.on(() => heard.push("gone"), leaving.signal);
  channel.emitInTurns();
  expect(heard).toHaveLength(SLICE - 1);
  await expect.poll(() => heard).toEqual(numbers(2 * SLICE));
});

test("a flood of MQTT packets is handed on over many turns, whole and up to its end", async () => {
  const packets = numbers(5000).map((n) =>
    generate({ cmd: "publish", topic: "a/b", payload: `${n}`, qos: 0 } as never),
  );
  const flood = Buffer.concat(packets);
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  const chunks = [];
  const limited = limitPackets(socket, 100, () => {}).on("data", (chunk) => chunks.push(chunk));
  socket.push(flood);
  socket.push(null);
  let turns = 0;
  for (; !limited.readableEnded; turns++) await nextTurn();
  expect(Buffer.concat(chunks).equals(flood)).toBe(true);
  expect(turns).toBeGreaterThan(5);
});
