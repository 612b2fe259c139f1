import { test } from "vitest";
import { FARPLUG, OPTIONS_FILE, useLab } from "../test/lab/harness/index.ts";
import { Discovery } from "../test/support/discovery.ts";
import { interleave, report } from "./support/compare.ts";
import { guestScript } from "./support/guest.ts";

// Both ends run in one guest, so that one clock times an event from end to end.
const { a, broker } = useLab({ a: {} });

test("input, event to event", async () => {
  await a.sh("modprobe uinput");
  const [sources, receiver] = [guestScript(a, "guest_input.py sources"), guestScript(a, "guest_input.py receive")];
  const [theirSource, theirCopy] = [await sources.nextLine(), await receiver.nextLine()];
  guestScript(a, `guest_input.py send ${theirSource}`);

  const home = await Discovery.connect(broker.url);
  await a.node.start({ log_level: "info" });
  const second =
    "FARPLUG_NODE_NAME=b FARPLUG_LINK_PORT=3242 FARPLUG_PANEL_PORT=0 FARPLUG_DATA_DIR=/run/b FARPLUG_IGNORE='*'";
  await a.spawn(`${second} exec ${FARPLUG} run --config ${OPTIONS_FILE}`).waitFor("Running");
  const mouse = await home.device("ours");
  await mouse.becomes("target", "b");
  await mouse.set("input_forward", true);
  await mouse.becomes("ready", "ON");

  const contenders = {
    Farplug: () => sources.ask(`ours ${mouse.attributes().path}`),
    "python-evdev": () => sources.ask(`theirs ${theirCopy}`),
  };
  report("Input, emulated", await interleave(contenders, 3), {
    "event to event p50, µs": { most: 1 },
    "frames sent per second": { least: 990, plain: true },
    "frames lost of 2,000": { most: 0, plain: true },
  });
  await home.close();
});
