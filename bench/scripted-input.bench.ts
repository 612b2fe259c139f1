// Input on this machine's own processors, with FIFOs in place of a kernel's devices.
import { execFileSync } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { freePort, scratchFolder, startNode } from "../test/support/node.ts";
import { interleave, report } from "./support/compare.ts";
import { firstLine, measure, PYTHON, start } from "./support/processes.ts";
import { stunnelPair } from "./support/stunnel.ts";

function fifos() {
  const folder = scratchFolder();
  const [mouse, copy] = [`${folder}/mouse`, `${folder}/copy`];
  execFileSync("mkfifo", [mouse, copy]);
  return { mouse, copy, timing: () => measure("mice.py", "fifos", mouse, copy) };
}

async function farplug() {
  const { mouse, copy, timing } = fifos();
  const node = async (node_name: string, env: object) => {
    const enter = [process.execPath, "scripts/run-ts.mjs", "bench/support/scripted-input.ts"];
    const started = await startNode({ node_name }, { enter, env });
    onTestFinished(async () => void (await started.stop()));
    return started;
  };
  const [sofa, home] = [await node("sofa", { MOUSE: mouse }), await node("home", { COPY: copy })];
  expect(await home.cli("join", (await sofa.cli("invite")).stdout.trim())).toMatchObject({ status: 0 });
  const attach = () => sofa.cli("attach", "mouse", "--to", "home");
  await expect.poll(attach, { timeout: 20_000 }).toMatchObject({ status: 0, stderr: "" });
  return timing;
}

async function forwarder(encrypted: boolean) {
  const [{ mouse, copy, timing }, port] = [fifos(), await freePort()];
  await firstLine(start(PYTHON, "bench/support/mice.py", "receive", String(port), copy));
  start(PYTHON, "bench/support/mice.py", "send", String(encrypted ? (await stunnelPair(port)).port : port), mouse);
  return timing;
}

test("the input relay", async () => {
  const contenders = {
    Farplug: await farplug(),
    "python-evdev through stunnel": await forwarder(true),
    "without stunnel": await forwarder(false),
  };
  report("Input, scripted", await interleave(contenders, 5), { "event to event p50, µs": { most: 1 } });
});
