// A node with more devices than one slice of a refresh takes.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { SLICE } from "../../../src/util/slices.ts";
import { ID, toyNode } from "./toy.ts";

const COUNT = 3 * SLICE;

async function crowdedNode() {
  const hall = await toyNode("hall");
  for (let port = 2; port <= COUNT; port++) hall.kernel.plugUsb(`1-${port}`, { serial: `B${port}`, product: "Stick" });
  const { node } = hall.agent;
  await node.reload();
  const valuesOf = (key: string) => node.devices.list().map(({ values }) => values[key]);
  const stored = () => JSON.parse(readFileSync(`${hall.options.data_dir}/state.json`, "utf8")).sections.wishes;
  return { hall, node, valuesOf, stored };
}

test("a reload lets other work run between devices, and ends with all of them and a command of that time in force", async () => {
  const { hall, node, valuesOf } = await crowdedNode();
  hall.rules["10c4:ea60:*"] = { serial: { speed: 7 } };
  const first = new Promise((resolve) => node.devices.changed.on(() => setImmediate(resolve)));
  const reloading = node.reload();
  await first;
  expect(new Set(valuesOf("serial_speed")).size).toBe(2);
  const flipping = hall.set({ serial_share: "ON" });
  await reloading;
  expect(valuesOf("serial_speed")).toEqual(Array(COUNT).fill(7));
  expect(await flipping).toMatchObject({ id: ID, values: { serial_share: true, serial_speed: 7 } });
});

test("each command of a burst is on disk and in force when it is acknowledged", async () => {
  const { node, stored } = await crowdedNode();
  const flip = async (device: string) => {
    const view = await node.devices.execute({ device, action: "set", values: { serial_share: "ON" } }, "mqtt");
    return [view?.values.serial_share, stored()[device].wish.serial_share];
  };
  expect(await Promise.all(node.devices.list().map(({ id }) => flip(id)))).toEqual(Array(COUNT).fill([true, true]));
});
