import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

/** One project per folder of test/. Only `unit` runs with nothing but Node. */
function suite(name: string, timeout: number, fileParallelism = false) {
  const include = [`test/${name}/**/*.test.ts`];
  const expect = { poll: { timeout: timeout / 2, interval: 50 } };
  return { test: { name, include, testTimeout: timeout, hookTimeout: timeout * 2, fileParallelism, expect } };
}

export default defineConfig({
  test: {
    // Tests spend much of their time waiting, so even two cores can run two files.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      suite("unit", 60_000, true),
      suite("interop", 120_000),
      suite("panel", 120_000),
      suite("package", 300_000),
      suite("ha", 300_000),
      { test: { ...suite("kubernetes", 120_000, true).test, globalSetup: "test/kubernetes/support/tools.ts" } },
      suite("lab", 300_000),
      suite("lifecycle", 300_000),
      suite("chaos", 300_000),
      suite("addon", 300_000),
      suite("pi", 900_000),
      suite("arm", 900_000),
      suite("cluster", 600_000),
      suite("soak", 300_000),
    ],
  },
});
