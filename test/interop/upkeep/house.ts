// A house of real nodes on loopback, beside Mosquitto and what Home Assistant would know of them.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect, onTestFinished } from "vitest";
import { realNode } from "../../panel/real.ts";
import { startMosquitto } from "../../support/broker.ts";
import { Discovery } from "../../support/discovery.ts";
import { farplug } from "../../support/node.ts";

type Box = { dataDir: string };

const ECHO = `
import serial, sys
with serial.Serial(sys.argv[1], timeout=20) as port:
    port.write(b"there and back")
    print(port.read(14).decode())`;

export const cli = (box: Box, ...words: string[]) => farplug([...words, "--data-dir", box.dataDir]);

export async function run(box: Box, ...words: string[]) {
  const outcome = await cli(box, ...words);
  expect(outcome, `${words.join(" ")}: ${outcome.stderr}`).toMatchObject({ status: 0 });
  return outcome.stdout.trim();
}

export const json = async (box: Box, ...words: string[]) => JSON.parse(await run(box, ...words, "--json"));
export const idOf = async (box: Box): Promise<string> => (await json(box, "nodes"))[0].id;

export async function expectRefusal(code: string, box: Box, ...words: string[]) {
  expect(await cli(box, ...words)).toMatchObject({ status: 1, stderr: expect.stringContaining(`[${code}]`) });
}

export async function expectEcho(path: string) {
  expect((await promisify(execFile)("/usr/bin/python3", ["-c", ECHO, path])).stdout).toBe("there and back\n");
}

export const copyOf = (keeper: Box, id: string) => readFileSync(`${keeper.dataDir}/copies/${id}.json`, "utf8");

export async function linked(box: Box, id: string, link = "up") {
  await expect.poll(async () => (await json(box, "nodes")).find((row) => row.id === id)?.link).toBe(link);
}

export async function offline(box: Box, id: string) {
  await expect.poll(async () => (await json(box, "nodes")).find((row) => row.id === id)?.online).toBe(false);
}

export async function join(box: Box, inviter: Box, ...flags: string[]) {
  await run(box, "join", await run(inviter, "invite", ...flags));
  const id = await idOf(box);
  await linked(inviter, id);
  return id;
}

/** `home` has the broker. `box` starts another node, which joins it. */
export async function house(options = {}) {
  const broker = await startMosquitto();
  onTestFinished(() => broker.stop());
  const ha = await Discovery.connect(broker.url);
  onTestFinished(() => ha.close());
  const home = await realNode({ node_name: "home", mqtt_url: broker.url, ...options });
  await ha.node("home");
  async function box(node_name: string, given = {}, ...inviteFlags: string[]) {
    const node = await realNode({ node_name, ...given });
    return { ...node, id: await join(node, home, ...inviteFlags) };
  }
  /** Every entity that Home Assistant has, by its unique id. */
  const entities = () =>
    [...ha.nodes(), ...ha.devices()].flatMap((one) => one.keys.map((key) => one.component(key).unique_id)).sort();
  /** Whether Home Assistant was ever told to remove it. */
  const wasRemoved = ({ topic }) => ha.heard.some((heard) => heard.topic === topic && !heard.payload);
  return { broker, ha, home, box, entities, wasRemoved };
}
