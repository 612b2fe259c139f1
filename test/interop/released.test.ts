// Today's program beside each release, both as a user runs them. The lab does the same for USB and input devices.
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { FARPLUG, scratchFolder, startNode, type TestNode } from "../support/node.ts";
import { RELEASES, releasedProgram } from "../support/released.ts";
import { testPty } from "../unit/serial/rig.ts";

const ECHO = `
import serial, sys
with serial.Serial(sys.argv[1], timeout=20) as port:
    port.write(bytes(range(256)))
    print(port.read(256) == bytes(range(256)))`;

async function run(node: TestNode, ...words: string[]) {
  const outcome = await node.cli(...words);
  expect(outcome, words.join(" ")).toMatchObject({ status: 0 });
  return outcome.stdout.trim();
}

const json = async (node: TestNode, ...words: string[]) => JSON.parse(await run(node, ...words, "--json"));
const sectionsOf = (node: TestNode) => JSON.parse(readFileSync(`${node.dataDir}/state.json`, "utf8")).sections;

/** `hall` owns an echoing radio and a meter. `home` joins it, and fetches the radio. */
async function house(ownerProgram: string, targetProgram: string) {
  const [radio, meter] = [testPty(), testPty()];
  radio.master.pipe(radio.master);
  const serial_ports = [
    { name: "radio", path: radio.path },
    { name: "meter", path: meter.path, shared: true, baud_rate: 9600, framing: "8N2" },
  ];
  const hall = await startNode({ node_name: "hall", serial_ports }, { program: ownerProgram });
  const home = await startNode({ node_name: "home" }, { program: targetProgram });
  onTestFinished(() => Promise.all([hall.stop(), home.stop()]).then(() => {}));
  await run(home, "join", await run(hall, "invite"));
  await expect.poll(() => json(home, "devices", "--all")).toHaveLength(2);
  await run(home, "attach", "radio");
  return { hall, home };
}

async function expectEcho(home: TestNode) {
  const radio = async () => (await json(home, "devices", "--all")).find(({ name }) => name === "radio");
  await expect.poll(radio).toMatchObject({ state: "attached", holder: "home", ways: ["serial"] });
  const { path } = await radio();
  expect((await promisify(execFile)("/usr/bin/python3", ["-c", ECHO, path])).stdout).toBe("True\n");
}

describe.each(RELEASES)("release %s", (commit) => {
  test.each(["owner", "target"])("as the %s, it joins, attaches and rotates keys with today's node", async (role) => {
    const released = releasedProgram(commit);
    const { hall, home } = await (role === "owner" ? house(released, FARPLUG) : house(FARPLUG, released));
    await expectEcho(home);

    for (const [node, other] of [
      [hall, "home"],
      [home, "hall"],
    ] as const) {
      expect(await run(node, "key", "rotate")).toContain(other);
      expect((await node.cli("doctor", "--node", other)).stdout).toContain("Reachable, with the same key");
    }
    await Promise.all([hall.stop(), home.stop()]);
    await Promise.all([hall.start(), home.start()]);
    await expectEcho(home);
    await run(home, "detach", "radio");
    expect(await json(hall, "devices")).toMatchObject([{ name: "radio", state: "idle" }, { state: "shared" }]);
  });

  test("its data folders open whole, and its flips still override the options", async () => {
    const released = releasedProgram(commit);
    const { hall, home } = await house(released, released);
    await run(hall, "set", "meter", "baud_rate", "2400");
    await run(hall, "rename", "meter", "Zähler");
    const description = `${scratchFolder()}/pad.json`;
    writeFileSync(description, JSON.stringify({ name: "Pad", keys: ["BTN_SOUTH"] }));
    await run(home, "input", "create", "pad", description);
    await expectEcho(home);
    const seen = () => Promise.all([json(hall, "devices"), json(home, "input", "list"), json(hall, "broker")]);
    const settled = ([devices, virtuals, { username, password }]) => ({
      devices: devices.map(({ readings, ...device }) => ({ ...device, url: readings.rfc2217_url })),
      virtuals: virtuals.map(({ name }) => name),
      login: [username, password],
    });
    const before = settled(await seen());
    await Promise.all([hall.stop(), home.stop()]);
    const stored = [hall, home].map(sectionsOf);

    await Promise.all([hall.start(FARPLUG), home.start(FARPLUG)]);
    await expectEcho(home);
    // Today's ports have more settings.
    expect(settled(await seen())).toMatchObject(before);
    expect(before.devices[1]).toMatchObject({ name: "Zähler", values: { baud_rate: 2400, framing: "8N2" } });
    // A node's card has its version.
    for (const { peers } of stored) for (const { card } of peers.known) delete card.version;
    expect([hall, home].map(sectionsOf)).toMatchObject(stored);

    const [radio, meter] = hall.options.serial_ports as object[];
    hall.configure({ serial_ports: [radio, { ...meter, baud_rate: 19200 }] });
    await run(hall, "reload");
    expect((await json(hall, "devices"))[1]).toMatchObject({ name: "Zähler", values: { baud_rate: 19200 } });
  });
});
