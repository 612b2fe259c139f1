import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { readNamedEntries, readSmarterRules } from "../../../src/integrations/kubernetes/plugin/files.ts";
import { namedResource } from "../../../src/integrations/kubernetes/plugin/names.ts";
import { Problem } from "../../../src/util/problem.ts";
import { ADDON } from "../../addon/manifest.ts";
import { isResourceName } from "../../support/kubelet/kubelet.ts";
import { farplug, freePort, scratchFolder, startNode } from "../../support/node.ts";
import { startSupervisor } from "../../support/supervisor.ts";
import { startKubelet, writeFile } from "./rig.ts";

const SEEDED = { seed: 9, numRuns: 300 };
const entry = (pattern: string, slots = "1") => `- devicematch: ${pattern}\n  nummaxdevices: ${slots}\n`;

test("any two names give valid and distinct resources, and a valid name is kept", () => {
  const name = fc.oneof(fc.string({ unit: "binary", maxLength: 80 }), fc.stringMatching(/^[a_./ -]{0,70}$/));
  fc.assert(
    fc.property(name, name, (a, b) => {
      expect(isResourceName(namedResource(a))).toBe(true);
      expect(namedResource(a) === namedResource(b)).toBe(a.normalize() === b.normalize());
    }),
    SEEDED,
  );
  expect(namedResource("Ender_3.v2")).toBe("farplug/Ender_3.v2");
  // Pods' manifests hold these names.
  expect(namedResource("Zähler (Süd)")).toBe("farplug/Zahler-Sud-1d2bbb359c");
});

test.for([
  ["video", "v4l/video0", true],
  ["(?i)^TTYusb\\d+\\z", "ttyUSB0", true],
  ["^tty[[:upper:]]+[[:digit:]]$", "ttyACM0", true],
  ["^(?P<kind>i2c)-\\pN$", "i2c-1", true],
  ["^snd$", "snd/timer", false],
  ["^(a+)+$", `${"a".repeat(200)}!`, false],
] as const)("%s is read as Go reads it", ([pattern, path, fits]) => {
  expect(readSmarterRules(entry(pattern), "conf.yaml")[0]?.fits(path)).toBe(fits);
});

test.for([
  [entry("^a$") + entry("(?=a)"), "conf.yaml:3: devicematch is unusable"],
  [entry("“^snd$”"), "typographic quotes"],
  [entry("[a-z]"), "conf.yaml:1: devicematch has no single value. Give it one, in quotes."],
  [entry("a", "-1"), 'conf.yaml:2: nummaxdevices is "-1".'],
  [entry("a", "010"), "no leading zero"],
  [entry("a", "10001"), "from 0 to 10000"],
  ["- deviceMatch: a\n  nummaxdevices: 1\n", 'lacks "devicematch". Write it in place of "deviceMatch".'],
  ["- devicematch: a\n- nummaxdevices: 1\n", 'conf.yaml:1: this entry lacks "nummaxdevices".'],
  ["apiVersion: v1\nkind: ConfigMap\n", "give only what is under conf.yaml"],
  [entry("a").repeat(257), "over 256 entries"],
])("a mistake in conf.yaml is named with its line: %#", ([text = "", expected]) => {
  const outcome = () => {
    try {
      return readSmarterRules(text, "conf.yaml");
    } catch (error) {
      return Problem.from(error).text;
    }
  };
  expect(outcome()).toContain(expected);
});

test("whatever the files hold, they are read or refused with a reason", () => {
  const words = [
    "- ",
    "devicematch: ",
    "nummaxdevices: ",
    "name: ",
    "path: ",
    "\n",
    "\n  ",
    "1",
    "^a",
    "[",
    "{",
    "*x",
    "~",
  ];
  const text = fc.array(fc.oneof(fc.constantFrom(...words), fc.string({ maxLength: 3 })), { maxLength: 16 });
  fc.assert(
    fc.property(text, fc.constantFrom(readSmarterRules, readNamedEntries), (parts, read) => {
      try {
        read(parts.join(""), "file");
      } catch (error) {
        expect(error).toBeInstanceOf(Problem);
      }
    }),
    SEEDED,
  );
});

test("the manual's examples pass farplug check, which names a mistake in either file", async () => {
  const blocks = [...readFileSync("docs/reference/kubernetes.md", "utf8").matchAll(/```yaml\n(.*?)```/gs)].map(
    ([, text]) => `${text}`,
  );
  const example = (word: string) => writeFile(String(blocks.find((text) => text.includes(word))));
  const check = (files: Record<string, string>) =>
    farplug(["check", "--config", example("kubernetes_devices:")], files);
  const good = await check({ FARPLUG_KUBERNETES_SMARTER_FILE: example("devicematch") });
  expect(good).toMatchObject({ status: 0, stderr: expect.stringContaining("10 slot(s) for each match of ^video") });
  expect(good.stderr).toContain("farplug/zigbee: 10c4:ea60 on any node");
  const bad = await check({ FARPLUG_KUBERNETES_DEVICES_FILE: writeFile("- name: a\n  path: /dev/../etc\n") });
  expect(bad).toMatchObject({ status: 1, stderr: expect.stringContaining("conf.yaml:2:") });
});

test("the program loads the plugin only when asked, and the add-on never does", async () => {
  expect(Object.keys(ADDON.schema).filter((key) => key.startsWith("kubernetes"))).toEqual([]);
  const kubelet = await startKubelet();
  const loads = writeFile("", `${scratchFolder()}/loads`);
  const hooks = `import { appendFileSync } from "node:fs";
    export async function load(url, context, next) {
      const module = await next(url, context);
      if (/v1beta1.Registration|grpc-status|RE2JS/.test(module.source)) appendFileSync("${loads}", url);
      return module;
    }`;
  const spy = `import { register } from "node:module"; register("${writeFile(hooks, `${loads}.hooks.mjs`)}", import.meta.url);`;
  const env = { NODE_OPTIONS: `--import=${writeFile(spy, `${loads}.mjs`)}` };
  const options = { ...kubelet.options, kubernetes_devices: [{ name: "nothing" }], broker_port: 0 };

  const supervisor = await startSupervisor({ self: { ingress_port: await freePort() } });
  onTestFinished(() => supervisor.close());
  const asAddon = { SUPERVISOR_API: supervisor.url, SUPERVISOR_TOKEN: supervisor.token };
  const addon = await startNode(options, { env: { ...env, ...asAddon } });
  await addon.stop();
  const node = await startNode({ ...options, kubernetes_plugin: false }, { env });
  onTestFinished(() => void node.stop("SIGKILL"));
  expect(readFileSync(loads, "utf8")).toBe("");

  node.configure({ kubernetes_plugin: true });
  process.kill(node.pid(), "SIGHUP");
  await expect.poll(kubelet.capacity).toEqual({ "farplug/nothing": 1 });
  expect(readFileSync(loads, "utf8")).toContain("/dist/");
  expect(await node.stop()).toBe(0);
});
