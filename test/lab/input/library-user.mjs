import { once } from "node:events";
import { codeName, codes, createDevice, formatEvent, listDevices, openDevice } from "farplug/input";

const { EV_KEY, EV_LED, KEY_H, KEY_I, LED_CAPSL } = codes;
let heard;
const lit = new Promise((resolve) => {
  heard = resolve;
});
const keys = await createDevice(
  { name: "Library keys", keys: ["KEY_H", KEY_I], leds: ["LED_CAPSL"] },
  { event: (event) => event.value && heard(event) },
);
console.log("made", keys.path);
await once(process.stdin, "data");

const listing = listDevices().find(({ name }) => name === "Library keys");
console.log("listed", ...listing.capabilities.keys.map((code) => codeName(EV_KEY, code)));
const [device, rival] = [openDevice(listing), openDevice(keys.path)];
setImmediate(() => keys.write({ type: EV_KEY, code: KEY_H, value: 1 }));
for await (const event of device) {
  console.log("read", `${formatEvent(event)},`, Math.abs(Date.now() - event.time) < 60_000 ? "just now" : event.time);
  break;
}
device.grab();
keys.write({ type: EV_KEY, code: KEY_I, value: 1 });
try {
  rival.grab();
} catch (problem) {
  console.log("busy", problem.code);
}
device.write({ type: EV_LED, code: LED_CAPSL, value: 1 });
console.log("heard", formatEvent(await lit));
console.log("done");

await once(process.stdin, "end");
await Promise.all([device.close(), rival.close(), keys.close()]);
