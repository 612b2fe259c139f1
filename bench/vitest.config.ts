import { defineConfig } from "vitest/config";

// The lab's harness needs a test runner, so the benchmarks borrow one. They fail on a wrong byte, never on a time.
export default defineConfig({
  test: {
    include: ["bench/*.bench.ts"],
    globalSetup: "bench/support/table.ts",
    fileParallelism: false,
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
