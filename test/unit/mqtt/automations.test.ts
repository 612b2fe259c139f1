import { expect, test } from "vitest";
import { scene } from "./scene.ts";

test("a node tells its life and its devices' as events", async () => {
  const { ha, hall, pad, base, join } = await scene();
  const events = () =>
    ha.heard.filter(({ topic }) => topic.startsWith(`${base}/event/`)).map(({ payload }) => JSON.parse(payload));
  const told = (type: string) => ha.until(() => events().find((event) => event.type === type), `the event ${type}`);
  await join("attic");
  await ha.until(() => pad.state("target") === "attic");
  await pad.set("input_forward", true);
  expect(await told("attached")).toMatchObject({ node_name: "hall", device: "pad", holder: "attic" });
  expect([pad.state("ready"), pad.attributes().path]).toEqual(["ON", "/dev/input/gadget"]);
  await pad.set("input_forward", false);
  await told("detached");
  hall.unplug("Pad");
  await told("unplugged");
  hall.plug("Pad");
  await told("plugged");
  hall.options.link_port = "many";
  await pad.node?.press("reload");
  expect((await told("error")).reason).toContain("link_port");
  await pad.node?.becomes("problem", "ON");
  await hall.stop();
  await told("stopped");
  await ha.until(() => ha.latest.get(`${base}/state`) === "offline");
  expect(events().filter(({ type }) => type === "started")).toHaveLength(1);
});

test("requests are answered with their transaction, and mistakes with a cure", async () => {
  const { ha, base, request } = await scene();
  const renamed = await request("rename", { device: "Pad", name: "Sofa pad" });
  expect(renamed).toMatchObject({ status: "ok", data: { id: "pad", name: "Sofa pad" } });
  expect((await request("devices")).data).toMatchObject([{ id: "pad", status: { state: "idle" } }]);
  expect((await request("forget", { device: "pod" })).error).toMatchObject({ cure: 'Did you mean "pad"?' });
  expect((await request("invite")).error.code).toBe("bad-request");

  const answerTo = async (payload: string) => {
    ha.latest.delete(`${base}/response/detach`);
    await ha.publish(`${base}/request/detach`, payload);
    return JSON.parse(await ha.until(() => ha.latest.get(`${base}/response/detach`)));
  };
  expect((await answerTo("Sofa pad\n")).status).toBe("ok");
  expect((await answerTo('{"device": ')).error.code).toBe("bad-request");
  expect((await answerTo("x".repeat(4097))).error.code).toBe("bad-payload");
});

test("a huge message and a flood of commands are dropped, and the node carries on", async () => {
  const { ha, hall, pad, base } = await scene();
  await ha.publish(`${base}/device/pad/set/tags`, Buffer.alloc(2 ** 20));
  for (let count = 0; count < 3000; count++) ha.mqtt.publish(`${base}/device/pad/set/rumble`, "PRESS");
  await expect.poll(() => hall.log).toMatch(/Skipped a message.*Dropping MQTT commands/s);
  await expect.poll(() => pad.send("speed", 300).then(() => pad.state("speed"))).toBe("300");
  expect(hall.pressed.length).toBeLessThan(3000);
  expect(hall.log).not.toContain("Lost the MQTT broker");
});

test("reload_on merges a burst, follows the options, and sees a peer start", async () => {
  const { ha, hall, base, join, request } = await scene({ reload_on: ["home/+/power"] });
  await request("devices");
  hall.options.reload_on = ["farplug/+/event/started"];
  for (let count = 0; count < 20; count++) ha.mqtt.publish(`home/${count}/power`, "on");
  await expect.poll(() => hall.reloads).toBe(1);
  await request("devices");
  await ha.publish("home/1/power", "on");
  await ha.publish(`${base}/event/started`, "{}");
  const attic = await join("attic");
  await expect.poll(() => hall.reloads).toBe(2);
  const causes = [...hall.log.matchAll(/after a message on (.*)\./g)].map(([, topic]) => topic);
  expect(causes).toEqual(["home/0/power", `farplug/${attic.node.id}/event/started`]);
});
