import { expect, onTestFinished } from "vitest";
import { type Discovered, Discovery } from "../../support/discovery.ts";
import { startNode } from "../../support/node.ts";
import { HOST_ADDRESS, type Lab, MESH_KEY, waitFor } from "../harness/index.ts";
import { Box, holdingsOf } from "./boxes.ts";
import { ESPHOME_KEY } from "./clients.ts";
import { hardwareFor } from "./hardware.ts";
import { DEVICES, GRACE_SECONDS, isOnTarget, NAMES, type Name } from "./plan.ts";
import { Traffic } from "./traffic.ts";

export const PATIENCE_MS = Number(process.env.CHAOS_PATIENCE ?? 90) * 1000;

export type Rig = Awaited<ReturnType<typeof startRig>>;

/**
 * Puts the devices of guest `a` to use. A wide rig has them all, a target under systemd, and a third node on the host,
 * which offers the updates and keeps the copy of the owner's settings.
 */
export async function startRig({ a, b, broker }: Lab<"a" | "b">, { wide }: { wide: boolean }) {
  const names = wide ? NAMES : NAMES.slice(0, 3);
  const [owner, target] = [new Box(a, false), new Box(b, wide)];
  const boxes = [owner, target];
  const hardware = hardwareFor(a, names);
  const startHardware = async () => {
    for (const name of names) await hardware[name].start();
  };
  const options = { panel_port: 0, ...(wide && { grace_period: GRACE_SECONDS }) };
  const onHost = { node_name: "home", listen_address: HOST_ADDRESS, mqtt_url: broker.url, mesh_key: MESH_KEY };
  const [home] = await Promise.all([
    wide ? startNode(onHost) : undefined,
    startHardware().then(() => owner.install({ ...options, esphome_key: ESPHOME_KEY.toString("base64") })),
    target.install(options),
  ]);
  onTestFinished(async () => void (await home?.stop()));
  const ha = await Discovery.connect(broker.url);
  onTestFinished(() => ha.close());
  const nodes = { owner: await ha.node("a", PATIENCE_MS), target: await ha.node("b", PATIENCE_MS) };
  const entities = {} as Record<Name, Discovered>;
  for (const name of names) entities[name] = await ha.device(name, PATIENCE_MS);

  const peerOf = async (box: Box) =>
    (await box.ask("nodes")).find(({ label }) => label === (box === owner ? "b" : "a"));
  for (const box of boxes) await waitFor("the link", async () => (await peerOf(box)).link === "up", PATIENCE_MS);
  const ownerId: string = (await peerOf(target)).id;
  const idle = await holdingsOf(boxes);

  const switchAll = (on: boolean) => Promise.all(names.map((name) => entities[name].set(DEVICES[name].use, on)));
  const allReady = () => Promise.all(names.map((name) => entities[name].becomes("ready", "ON", PATIENCE_MS)));
  for (const name of names) {
    const values = { ...{ settings: {}, ...DEVICES[name] }.settings, ...(isOnTarget(name) && { target: "b" }) };
    if (name === "modbus") await entities[name].set("serial_modbus", true);
    for (const [key, value] of Object.entries(values)) await entities[name].set(key, value);
  }
  await switchAll(true);
  await allReady();
  const traffic = new Traffic(a, b, hardware, entities);
  onTestFinished(() => traffic.stop());
  await traffic.flowing(PATIENCE_MS);
  for (const box of boxes)
    await waitFor("the spare lanes", async () => (await peerOf(box)).quality.spares === 4, PATIENCE_MS);
  const busy = await holdingsOf(boxes);
  expect(busy).toEqual(expect.arrayContaining(["a: bound device", "b: vhci port", "b: virtual input device"]));

  const parts = { owner, target, boxes, home, broker, ha, nodes, ownerId, hardware, traffic };
  return { ...parts, holdings: { idle, busy, stranded: [] as string[] }, startHardware, switchAll, allReady };
}
