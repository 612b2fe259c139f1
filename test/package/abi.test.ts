// Holds src/platform/linux/abi.ts, as each processor's own Node works it out, against the kernel's headers for that processor.
import { execFileSync, spawnSync } from "node:child_process";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import type { NodeCpu } from "../../src/integrations/panel/invite/node-builds.ts";
import { runIn } from "../support/install.ts";
import { scratchFolder } from "../support/node.ts";
import { officialNodeArchive } from "../support/official-node.ts";

const ARMV7 = "arm-linux-gnueabihf";
const ARM64 = "aarch64-linux-gnu";
const HEADERS = [
  "stddef.h",
  "asm/termbits.h",
  "asm/ioctls.h",
  "linux/poll.h",
  "linux/serial.h",
  "linux/tcp.h",
  "linux/uinput.h",
  "linux/uhid.h",
  "linux/usbdevice_fs.h",
];

const LIST_CLAIMS = `
  import { IOCTL, LONG_SIZE, STRUCT } from "./src/platform/linux/abi.ts";
  console.log("sizeof(long) == " + LONG_SIZE);
  for (const [name, value] of Object.entries(IOCTL)) {
    const samples = typeof value === "function" && [3, 96].slice(0, value.length);
    console.log(samples ? name + "(" + samples + ") == " + value(...samples) : name + " == " + value);
  }
  for (const [struct, members] of Object.entries(STRUCT)) {
    for (const [member, bytes] of Object.entries(members)) {
      const measure = member === "sizeof" ? "sizeof(struct " + struct : "offsetof(struct " + struct + ", " + member;
      console.log(measure + ") == " + bytes);
    }
  }`;

/** What Farplug believes of the kernel when it runs under this command, as one C expression a line. */
function claimsUnder([program, ...words]: string[]): string {
  const stdin = { contents: LIST_CLAIMS, resolveDir: process.cwd() };
  const input = buildSync({ stdin, bundle: true, write: false, platform: "node" }).outputFiles[0].text;
  return execFileSync(program, [...words, "-"], { input, encoding: "utf8" }).trim();
}

function emulatedNode(cpu: NodeCpu, emulator: string, triplet: string): string[] {
  const folder = scratchFolder();
  runIn(folder, "tar", "-xzf", officialNodeArchive(cpu), "--strip-components=2");
  return [emulator, "-L", `/usr/${triplet}`, join(folder, "node")];
}

/** What the compiler says against these claims; nothing if all hold. */
function objections(compiler: string, claims: string, flags: string[] = []): string {
  const input = [
    ...HEADERS.map((header) => `#include <${header}>`),
    ...claims.split("\n").map((claim) => `_Static_assert(${claim}, "${claim}");`),
  ].join("\n");
  const { status, stderr, error } = spawnSync(compiler, [...flags, "-fsyntax-only", "-xc", "-"], { input });
  return status === 0 ? "" : String(error ?? stderr);
}

test("on x86-64, every ioctl number and struct layout is the kernel's", () => {
  expect(objections("gcc", claimsUnder([process.execPath]))).toBe("");
});

test("on arm64 too", () => {
  expect(objections(`${ARM64}-gcc`, claimsUnder(emulatedNode("arm64", "qemu-aarch64-static", ARM64)))).toBe("");
});

test("on armv7 too, with time of either width", () => {
  const claims = claimsUnder(emulatedNode("armv7l", "qemu-arm-static", ARMV7));
  expect(objections(`${ARMV7}-gcc`, claims)).toBe("");
  expect(objections(`${ARMV7}-gcc`, claims, ["-D_TIME_BITS=64", "-D_FILE_OFFSET_BITS=64"])).toBe("");
});

test("the 64-bit values would not pass for armv7's", () => {
  const refused = objections(`${ARMV7}-gcc`, claimsUnder([process.execPath]));
  expect(refused).toContain('failed: "sizeof(struct input_event) == 24"');
  expect(refused).toContain('failed: "EVIOCSFF == ');
});
