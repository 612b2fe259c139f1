// npm run fuzz -- [TARGET...]: each for FUZZ_SECONDS (default 600). A run goes on from the inputs that the last one kept.
import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { fromCondaForge } from "../kubernetes/support/downloads.ts";
import { TARGETS } from "./targets.ts";

const FOLDER = ".cache/fuzz";
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(TARGETS);
const seconds = Number(process.env.FUZZ_SECONDS ?? 600);

// Libraries stay outside the bundle, so that only our own code's coverage guides the fuzzer.
const outfile = `${FOLDER}/entry.mjs`;
await build({
  ...{ entryPoints: ["test/fuzz/entry.ts"], outfile },
  ...{ bundle: true, format: "esm", platform: "node", packages: "external" },
});

/** Jazzer.js is built for glibc 2.38. With an older one, as Debian 12 has, Node runs on conda-forge's. */
async function nodeCommand() {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime: string } };
  if (Number(header.glibcVersionRuntime.split(".")[1]) >= 38) return [process.execPath];
  const { folder: prefix, fetch } = fromCondaForge("sysroot_linux-64=2.39", "libstdcxx");
  await fetch();
  const glibc = `${prefix}/x86_64-conda-linux-gnu/sysroot/lib64`;
  return [`${glibc}/ld-linux-x86-64.so.2`, "--library-path", `${glibc}:${prefix}/lib`, process.execPath];
}

const [command, ...words] = [...(await nodeCommand()), "test/fuzz/node_modules/.bin/jazzer"];
for (const name of names) {
  if (!TARGETS[name]) throw new Error(`There is no target ${name}, only ${Object.keys(TARGETS).join(", ")}.`);
  const corpus = `${FOLDER}/${name}`;
  mkdirSync(corpus, { recursive: true });
  for (const [index, sample] of TARGETS[name].samples.entries()) writeFileSync(`${corpus}/sample-${index}`, sample);
  const jazzer = [outfile, corpus, "--includes", outfile, "--disableBugDetectors", ".*", "--timeout", "5000"];
  if (!TARGETS[name].needsEventLoop) jazzer.push("--sync");
  const libFuzzer = [
    "-use_value_profile=1",
    `-max_total_time=${seconds}`,
    "-max_len=4096",
    `-artifact_prefix=${corpus}-`,
  ];
  const { status, stderr } = spawnSync(command, [...words, ...jazzer, "--", ...libFuzzer], {
    env: { ...process.env, FUZZ_TARGET: name },
    ...{ encoding: "utf8", maxBuffer: 1 << 28 },
  });
  const [, before] = /INITED cov: (\d+)/.exec(stderr) ?? [];
  const [, inputs, after] = /#(\d+)\s+DONE\s+cov: (\d+)/.exec(stderr) ?? [];
  if (status === 0 && inputs) console.log(`${name}: ${inputs} inputs, ${before} to ${after} edges, no fault`);
  else {
    console.log(`${name}: a fault\n${stderr.replace(/^#\d+\s.*\n/gm, "")}`);
    process.exitCode = 1;
  }
}
