// `farplug run --config FILE` with only the input transport, and FIFOs in place of the kernel's devices:
// a mouse is read from the FIFO in MOUSE, and its copy is written to the one in COPY.
import { constants, openSync, readFileSync, writeSync } from "node:fs";
import { runNode } from "../../src/agent/run.ts";
import { checkOptions } from "../../src/core/config/check.ts";
import { descriptionFromJson } from "../../src/platform/input/description-json.ts";
import { packEvents, unpackEvents } from "../../src/platform/input/events.ts";
import { STRUCT } from "../../src/platform/linux/abi.ts";
import { FdReader } from "../../src/platform/linux/fd-reader.ts";
import { inputTransport } from "../../src/transports/input/transport.ts";

const { MOUSE, COPY } = process.env;
const EVENT_BYTES = STRUCT.input_event.sizeof;
const description = descriptionFromJson({ name: "Mouse", keys: ["BTN_LEFT"], relative: ["REL_X", "REL_Y"] }, "bench");
const openFifo = (path) => openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
const nothing = () => [];

const kernel = {
  hidraw() {},
  open(path) {
    const buffer = Buffer.alloc(256 * EVENT_BYTES);
    let reader: FdReader;
    function follow(take, ended) {
      const read = (count) => take(unpackEvents(buffer, 0, count, EVENT_BYTES));
      reader = new FdReader(openFifo(path), buffer, { read, ended });
      reader.wantRead(true);
    }
    const idle = {
      text: (which) => (which === "name" ? "Mouse" : ""),
      read: nothing,
      state: nothing,
      litLeds: nothing,
      write: nothing,
      grab: () => true,
    };
    return { ...idle, description, follow, close: async () => reader.close() };
  },
  async create() {
    const fd = openFifo(COPY);
    const write = (events) => writeSync(fd, packEvents(events, 0, EVENT_BYTES));
    return { path: COPY, description, write, close: async () => {} };
  },
};

const input = [{ suffix: "", path: MOUSE, aliases: [], name: "Mouse", phys: "", uniq: "" }];
const mice = MOUSE ? [{ id: "mouse", name: "Mouse", present: true, serial: [], input }] : [];
const inventory = { name: "usb", settings: {}, extraDevices: () => mice, controls: nothing, plan: nothing };

await runNode({
  load: () => checkOptions(JSON.parse(readFileSync(process.argv.at(-1), "utf8"))),
  transports: (node) => [inventory, inputTransport(node, kernel)],
  integrations: [],
});
