// The chaos run is only as good as its bookkeeping, which a run that passes never shows failing.
import { expect, test } from "vitest";
import { type Listener, Wire } from "../lab/chaos/wire.ts";

/** Writes four words of 8 bytes, of which the device gets those at `arriving`. */
function wireThatDelivers(arriving: number[], afterTwo = (_: Wire) => {}) {
  const words: Buffer[] = [];
  let deliver: Listener["heard"] = () => {};
  const far = (heard: Listener["heard"]) => {
    deliver = heard;
    return { isOpen: false, write() {} };
  };
  const wire = new Wire(() => ({ isOpen: true, write: (word) => void words.push(word) }), far, true);
  for (const count of [1, 2, 3, 4]) {
    wire.tick();
    if (count === 2) afterTwo(wire);
  }
  for (const index of arriving) deliver(words[index]);
  return wire;
}

test.each([
  ["nothing happened", undefined, [24]],
  ["an adapter went with two words", (wire: Wire) => wire.broke(), [8, 16, 24]],
  ["the owner died with two words", (wire: Wire) => wire.ownerEnded(), [8, 16, 24, 32, 40]],
])("of three lost words, only so many bytes may be counted when %s", (_, event, counts) => {
  const passes = (count: number) => wireThatDelivers([3], event).settle(count).harm.length === 0;
  expect([0, 8, 16, 23, 24, 25, 32, 40, 48].filter(passes).filter((count) => !event || count % 8 === 0)).toEqual(
    counts,
  );
});

test.each([
  [[0, 1, 2, 3], false, []],
  [[0, 2, 3], true, []],
  [[0, 2, 3], false, ["on the way there, 8 bytes were lost and 0 were strange"]],
  [[0, 1, 1, 2], true, ["on the way there, word 2 after word 2"]],
  [[0, 2, 1, 3], true, ["on the way there, word 2 after word 3"]],
])("the words %j, where loss is excused: %s", (arriving, loses, harm) => {
  expect(wireThatDelivers(arriving).harm({ loses, closes: false })).toEqual(harm);
});
