// mqtt-packet keeps the encoding of every packet length below 16 KiB, in a slice of Node's buffer pool. Each of those
// holds on to 8 KiB for ever, so a node would grow with every length that it had not sent before. No option turns it off.
import { readFileSync } from "node:fs";

const CACHING = "if (num < 16384) varByteIntCache[num] = buffer";

export const uncachedLengths = {
  name: "uncached-lengths",
  setup({ onLoad }) {
    onLoad({ filter: /mqtt-packet[\\/]writeToStream\.js$/ }, ({ path }) => {
      const source = readFileSync(path, "utf8");
      if (!source.includes(CACHING)) throw new Error("mqtt-packet has changed: see whether it still caches lengths.");
      return { contents: source.replace(CACHING, "") };
    });
  },
};
