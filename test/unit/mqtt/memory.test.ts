import { execFileSync } from "node:child_process";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { uncachedLengths } from "../../../scripts/uncached-lengths.mjs";

/** How many of the buffers that the packets' lengths were written from are used again for the same length. */
async function keptLengths(plugins) {
  const contents = `
    const { writeToStream } = require("mqtt-packet");
    function lengthOf(size) {
      const written = [];
      writeToStream({ cmd: "publish", topic: "t", payload: Buffer.alloc(size) }, { write: (part) => written.push(part) });
      return written[1];
    }
    console.log([1, 200, 9000].filter((size) => lengthOf(size) === lengthOf(size)).length);`;
  const { outputFiles } = await build({
    ...{ stdin: { contents, resolveDir: "." }, plugins },
    ...{ bundle: true, platform: "node", write: false },
  });
  return Number(execFileSync(process.execPath, { input: outputFiles[0].text }));
}

test("as it is built, the MQTT library holds on to no buffer for a length that it has sent", async () => {
  expect([await keptLengths([]), await keptLengths([uncachedLengths])]).toEqual([3, 0]);
});
