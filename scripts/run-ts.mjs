// Runs a TypeScript file on Node 20, which cannot do so itself: node scripts/run-ts.mjs FILE [ARGUMENT...]
import { rmSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";

const [file] = process.argv.splice(2, 1);
// Inside node_modules, so that the packages it imports are found.
const outfile = resolve(`node_modules/.cache/run-ts-${process.pid}.mjs`);
await build({ entryPoints: [file], outfile, bundle: true, format: "esm", platform: "node", packages: "external" });
try {
  await import(pathToFileURL(outfile));
} finally {
  rmSync(outfile, { force: true });
}
