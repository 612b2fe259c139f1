import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { linuxSerial } from "../../../src/platform/linux/serial.ts";
import { plainFraming } from "../../../src/transports/serial/protocols/esphome/framing.ts";
import { decode, encode } from "../../../src/transports/serial/protocols/esphome/messages.ts";
import { EsphomeLine } from "../../../src/transports/serial/remote/esphome/line.ts";
import { eventually, SETTINGS, sourceOf, startPort } from "./rig.ts";

/** Firmware from before acknowledgements, with RTS wired. It notes how much it is sent between two of its answers. */
async function oldFirmware() {
  const seen = { batches: [[]], pins: [] };
  const server = createServer((socket) => {
    let unread = Buffer.alloc(0);
    const say = (name, body = {}) => socket.write(plainFraming.wrap(encode(name, body)));
    const answers = {
      hello: () => say("welcome", { major: 1, minor: 15 }),
      getInfo: () => say("info", { ports: [{ name: "UART", pins: 1 }] }),
      write: ({ data }) => seen.batches.at(-1).push(data),
      setPins: ({ pins }) => seen.pins.push(pins),
      ping: () => seen.batches.push([]) && say("pong"),
    };
    socket
      .on("error", () => {})
      .on("data", (chunk) => {
        unread = Buffer.concat([unread, chunk]);
        for (let cut = plainFraming.cut(unread); cut; cut = plainFraming.cut(unread)) {
          unread = unread.subarray(cut.length);
          const { name, body } = decode(cut.item);
          answers[name]?.(body);
        }
      });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { seen, address: { kind: "esphome", host: "127.0.0.1", port: server.address().port, portName: "UART" } };
}

test("an ESP is never sent more than a quarter of a second of its UART ahead, nor a pin that it lacks", async () => {
  const { seen, address } = await oldFirmware();
  const source = sourceOf((_mode, events, signal) => EsphomeLine.open(linuxSerial, address, events, signal), "esp");
  const port = startPort(source, { line: { ...SETTINGS.line, baudRate: 9600 } });
  await port.settled();
  const sent = randomBytes(1200);
  port.write(sent);
  await eventually(() => Buffer.concat(seen.batches.flat())).toEqual(sent);
  expect(Math.max(...seen.batches.map((batch) => Buffer.concat(batch).length))).toBe(240);
  expect(seen.pins).toEqual([1]);
});
