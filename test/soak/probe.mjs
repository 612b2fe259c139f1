// Loaded into the nodes under test: SIGUSR2 collects the garbage, and prints how many bytes are still in use.
import { getHeapCodeStatistics, writeHeapSnapshot } from "node:v8";

let samples = 0;

process.on("SIGUSR2", async () => {
  for (let pass = 0; pass < 3; pass++) await globalThis.gc({ type: "major", execution: "async" });
  const { heapUsed, external } = process.memoryUsage();
  // V8 goes on compiling rarely run functions for a long time, which would look like a leak.
  const { code_and_metadata_size, bytecode_and_metadata_size } = getHeapCodeStatistics();
  const code = code_and_metadata_size + bytecode_and_metadata_size;
  const folder = process.env.SOAK_SNAPSHOTS;
  if (folder) writeHeapSnapshot(`${folder}/${process.pid}-${++samples}.heapsnapshot`);
  process.stdout.write(`bytes of data and code: ${heapUsed + external - code} ${code}\n`);
});
