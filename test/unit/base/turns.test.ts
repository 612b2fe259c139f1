import { expect, test } from "vitest";
import { mergedTurns, Turns, TurnsByKey } from "../../../src/base/turns.ts";

function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

test("a step waits for the one before it, also for one that fails", async () => {
  const turns = new Turns();
  const { open, opened } = gate();
  const ran: string[] = [];
  const first = turns.take(async () => {
    await opened;
    ran.push("first");
    throw new Error("broken");
  });
  const second = turns.take(() => ran.push("second"));
  setImmediate(open);
  await expect(first).rejects.toThrow("broken");
  expect(await second).toBe(2);
  expect(ran).toEqual(["first", "second"]);
});

test("a key waits for no other, and keeps its order when the front of its line has left", async () => {
  const turns = new TurnsByKey();
  const { open, opened } = gate();
  const ran: string[] = [];
  const failing = turns.take("a", () => Promise.reject(new Error("broken")));
  void turns.take("a", () => opened.then(() => ran.push("slow")));
  await expect(failing).rejects.toThrow("broken");
  await turns.take("b", () => ran.push("other"));
  void turns.take("a", () => ran.push("late"));
  setImmediate(open);
  await turns.drained();
  expect(ran).toEqual(["other", "slow", "late"]);
});

test("those who ask before a run begins share it, and those who ask during it share the next, even if it fails", async () => {
  const runs = [];
  const ask = mergedTurns(() => new Promise((resolve, reject) => runs.push({ resolve, reject })));
  const first = ask();
  expect(ask()).toBe(first);
  await new Promise(setImmediate);

  const second = ask();
  expect(second).not.toBe(first);
  await new Promise(setImmediate);
  expect(ask()).toBe(second);
  expect(runs).toHaveLength(1);

  runs[0].reject(new Error("disk full"));
  await expect(first).rejects.toThrow("disk full");
  await new Promise(setImmediate);
  expect(runs).toHaveLength(2);
  runs[1].resolve();
  await second;
});
