import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { quote, useLab } from "./harness/index.ts";

const { a, shared } = useLab({ a: {} });

// It asks while sysfs shows the module and the device node is still to come.
const LATECOMER = `
  import { execSync, spawn } from "node:child_process";
  import { existsSync } from "node:fs";
  import { loadModule } from "./src/platform/linux/modules.ts";
  const nodeMaker = execSync("grep -lx kdevtmpfs /proc/[0-9]*/comm | cut -d/ -f3");
  // With a microsecond to spend, removing the node puts the kernel's thread so far in debt that it stands still.
  execSync("modprobe uinput");
  execSync("chrt --deadline --sched-runtime 1024 --sched-period 4000000000 --pid 0 " + nodeMaker);
  execSync("rmmod uinput");
  spawn("modprobe", ["uinput"]);
  while (!existsSync("/sys/class/misc/uinput"));
  console.log("before:", existsSync("/dev/uinput"));
  loadModule("uinput").then(() => console.log("after:", existsSync("/dev/uinput")));
  setImmediate(() => execSync("chrt --other --pid 0 " + nodeMaker));`;

test("a module that someone else is loading counts as loaded only once it can be used", async () => {
  const outfile = join(shared, "latecomer.mjs");
  await build({
    stdin: { contents: LATECOMER, resolveDir: "." },
    outfile,
    bundle: true,
    format: "esm",
    platform: "node",
  });
  expect(await a.sh(`${quote(process.execPath)} /shared/latecomer.mjs`)).toBe("before: false\nafter: true");
});
