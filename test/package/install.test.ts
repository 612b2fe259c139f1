import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { startMosquitto } from "../support/broker.ts";
import { Discovery } from "../support/discovery.ts";
import { copyRepository, installPacked, OUTSIDE_ENV, runIn } from "../support/install.ts";
import { loopbackOptions, scratchFolder } from "../support/node.ts";

const NOBODY = 65534;

/** Starts `command --demo`, flips the port's switch, talks to it with pyserial, and stops it. Returns its version. */
async function doMainJob(command: string[], { env = OUTSIDE_ENV, ...how }: Parameters<typeof spawn>[2], given = {}) {
  const broker = await startMosquitto();
  const ha = await Discovery.connect(broker.url);
  const options = { ...(await loopbackOptions()), mqtt_url: broker.url, panel_port: 0, ...given };
  const variables = Object.entries(options).map(([key, value]) => [`FARPLUG_${key.toUpperCase()}`, String(value)]);
  const [program, ...args] = command as [string];
  const node = spawn(program, [...args, "--demo"], { ...how, env: { ...env, ...Object.fromEntries(variables) } });
  let log = "";
  for (const output of [node.stdout, node.stderr]) output?.on("data", (text) => (log += text));
  onTestFinished(async ({ task }) => {
    if (task.result?.state === "fail") console.error(log);
    node.kill();
    await ha.close();
    await broker.stop();
  });

  const port = await ha.device("Demo port", 200_000);
  await port.set("serial_share", false);
  await port.becomes("status", "idle");
  await port.set("serial_share", true);
  const url = await ha.until(() => port.state("ready") === "ON" && port.attributes().rfc2217_url);
  const echo = `import serial; s = serial.serial_for_url("${url}", timeout=20); s.write(b"hello"); print(s.read(5))`;
  expect(runIn("/", "/usr/bin/python3", "-c", echo)).toBe("b'hello'");
  const version = port.node?.announcement.device.sw_version;
  node.kill();
  expect(await once(node, "exit")).toEqual([0, null]);
  return version;
}

/** A tagged copy of the repository, which is gone by the time the installed program runs. */
function fromSource(install: (source: string) => string): string {
  const source = copyRepository(scratchFolder());
  runIn(source, "git", "tag", "v7.8.9");
  const command = install(source);
  rmSync(source, { recursive: true });
  return command;
}

describe("installed outside the checkout, it does the main job and knows its version", () => {
  test("from npm pack", async () => {
    const farplug = fromSource((source) => installPacked(source, scratchFolder()));
    expect(runIn("/", farplug, "--version")).toBe("7.8.9");
    expect(await doMainJob([farplug, "run"], { cwd: "/" })).toBe("7.8.9");
    const notices = readFileSync(join(dirname(farplug), "../lib/node_modules/farplug/dist/THIRD-PARTY.txt"), "utf8");
    for (const name of ["mqtt", "commander", "yaml", "preact"])
      expect(notices).toMatch(new RegExp(`^${name} \\d`, "m"));
  });

  test("from a git URL, globally", async () => {
    const prefix = scratchFolder();
    const farplug = fromSource((source) => {
      runIn(prefix, "npm", "install", "--global", "--prefer-offline", "--prefix", prefix, `git+file://${source}`);
      return join(prefix, "bin/farplug");
    });
    expect(await doMainJob([farplug, "run"], { cwd: "/" })).toBe("7.8.9");
  });

  test("from a git URL into a project, where farplug/input also loads and has its types", async () => {
    const project = scratchFolder();
    const farplug = fromSource((source) => {
      writeFileSync(join(project, "package.json"), '{ "type": "module" }');
      runIn(project, "npm", "install", "--prefer-offline", `git+file://${source}`);
      return join(project, "node_modules/.bin/farplug");
    });
    expect(await doMainJob([farplug, "run"], { cwd: "/" })).toBe("7.8.9");

    const names = runIn(
      project,
      "node",
      "-e",
      'import("farplug/input").then((all) => console.log(Object.keys(all).join()))',
    );
    expect(names).toMatch(/\w/);
    writeFileSync(join(project, "use.ts"), `export { ${names} } from "farplug/input";`);
    const flags = ["--noEmit", "--strict", "--module", "nodenext", "--types", "node"];
    const tsc = [resolve("node_modules/.bin/tsc"), ...flags, "--typeRoots", resolve("node_modules/@types")] as const;
    expect(spawnSync(tsc[0], [...tsc.slice(1), "use.ts"], { cwd: project, encoding: "utf8" })).toMatchObject({
      status: 0,
      stdout: "",
    });
  });
});

describe("in a fresh clone, with no root and no other command first", () => {
  function freshClone() {
    const [cwd, home] = [copyRepository(scratchFolder()), scratchFolder()];
    const user = process.geteuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
    if (user.uid) runIn("/", "chown", "-R", `${NOBODY}:${NOBODY}`, cwd, home);
    const npm = { npm_config_registry: runIn("/", "npm", "config", "get", "registry") };
    const env = { ...OUTSIDE_ENV, ...npm, HOME: home, PATH: `${dirname(process.execPath)}:/usr/bin:/bin` };
    return { cwd, env, ...user };
  }

  test("npm start runs a node", async () => {
    // An empty variable leaves the data folder at its default, in the user's home.
    expect(await doMainJob(["npm", "start", "--"], freshClone(), { data_dir: "" })).toMatch(/^\d+\.\d+\.\d+.*\+1\.g/);
  });

  test("npm test passes the tests that start the program, or would notice a lack of root", async () => {
    const files = ["cli/", "doctor/", "state/", "serial/node", "usb/node"];
    const tests = spawn("npm", ["test", "--", ...files], freshClone());
    let output = "";
    for (const stream of [tests.stdout, tests.stderr]) stream.on("data", (text) => (output += text));
    const [status] = await once(tests, "close");
    expect(status, output.slice(-20_000)).toBe(0);
  });
});
