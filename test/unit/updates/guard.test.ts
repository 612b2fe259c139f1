import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { guard } from "../../../src/integrations/updates/guard.ts";
import { Workspace } from "../../../src/integrations/updates/workspace.ts";
import { scratchFolder } from "../../support/node.ts";

// The power fails before the step that takes `power.steps` below zero.
const { power, stepwise } = vi.hoisted(() => {
  const power = { steps: Number.POSITIVE_INFINITY };
  const step =
    (work) =>
    (...args) => {
      if (--power.steps < 0) throw new Error("power cut");
      return work(...args);
    };
  const stepwise = (module, ...names) => ({
    ...module,
    ...Object.fromEntries(names.map((name) => [name, step(module[name])])),
  });
  return { power, stepwise };
});
vi.mock("node:fs", async (real) =>
  stepwise(await real(), "copyFileSync", "linkSync", "mkdirSync", "renameSync", "rmSync", "writeFileSync"),
);
vi.mock("node:child_process", async (real) => {
  const { execFileSync } = await real();
  // Flushing this machine's whole disk would only take time.
  return stepwise({ execFileSync: (name, ...rest) => name === "sync" || execFileSync(name, ...rest) }, "execFileSync");
});

function writePackage(root, version) {
  mkdirSync(join(root, "dist"), { recursive: true });
  for (const name of ["package.json", "dist/farplug.js", `dist/chunk-${version}.js`])
    writeFileSync(join(root, name), version);
}

function stagedBox() {
  const [root, dataDir] = [scratchFolder(), scratchFolder()];
  const workspace = new Workspace(root);
  const states = ["state.json", "state.spare.json"].map((name) => join(dataDir, name));
  const store = (text) => states.forEach((file) => void writeFileSync(file, text));
  writePackage(root, "old");
  writePackage(workspace.next, "new");
  store("old");
  workspace.setInstalledAside();
  workspace.writePlan({ phase: "staged", from: "old", to: "new", dataDir, needed: {} });
  return {
    workspace,
    store,
    states: () => states.map((file) => readFileSync(file, "utf8")),
    /** Fails unless dist/ is the whole of one version. */
    program() {
      const version = readFileSync(join(root, "dist/farplug.js"), "utf8");
      expect(readdirSync(join(root, "dist")).sort()).toEqual([`chunk-${version}.js`, "farplug.js"]);
      return version;
    },
    /** Returns whether the power lasted. */
    guardFor(steps) {
      power.steps = steps;
      try {
        guard(workspace);
        return true;
      } catch (error) {
        expect(error.message).toBe("power cut");
        return false;
      } finally {
        power.steps = Number.POSITIVE_INFINITY;
      }
    },
  };
}

test("a version that has passed its trial stays, with its state", () => {
  const box = stagedBox();
  guard(box.workspace);
  box.store("new");
  box.workspace.dropPlan();
  guard(box.workspace);
  expect([box.program(), ...box.states()]).toEqual(["new", "new", "new"]);
});

test("after a power cut at any step of the switch, the next start tries the new version or runs the old", () => {
  const outcomes = new Set();
  for (let steps = 0, lasted = false; !lasted; steps++) {
    const box = stagedBox();
    lasted = box.guardFor(steps);
    box.program();
    guard(box.workspace);
    outcomes.add(`${box.program()} ${box.workspace.readPlan().phase}`);
    expect(box.states()).toEqual(["old", "old"]);
  }
  expect([...outcomes]).toEqual(["new trial", "old undone"]);
});

test("after a power cut at any step of going back, the next start has the old version and its state", () => {
  let steps = 0;
  for (let lasted = false; !lasted; steps++) {
    const box = stagedBox();
    guard(box.workspace);
    box.store("new");
    lasted = box.guardFor(steps);
    box.program();
    guard(box.workspace);
    expect([box.program(), ...box.states()]).toEqual(["old", "old", "old"]);
  }
  expect(steps).toBeGreaterThan(10);
});
