import { test } from "vitest";
import { FARPLUG, OPTIONS_FILE, useLab } from "../test/lab/harness/index.ts";
import { Discovery } from "../test/support/discovery.ts";
import { interleave, report } from "./support/compare.ts";
import { guestScript } from "./support/guest.ts";
import { guestStunnel } from "./support/stunnel.ts";

// Both ends run in one guest, so that one clock times an event from end to end.
const { a, broker } = useLab({ a: {} });

test("input, event to event", async () => {
  await a.sh("modprobe uinput");
  await guestStunnel(a, { client: false, accept: "127.0.0.1:4902", connect: "127.0.0.1:4901" });
  await guestStunnel(a, { client: true, accept: "127.0.0.1:4903", connect: "127.0.0.1:4902" });
  const sources = guestScript(a, "mice.py sources ours encrypted plain");
  const [ourSource, ...theirSources] = (await sources.nextLine()).split(" ");
  async function forwarder(source: string, from: number, to: number) {
    const copy = await guestScript(a, `mice.py receive ${to}`).nextLine();
    guestScript(a, `mice.py send ${from} ${source}`);
    return () => sources.ask(`${source} ${copy}`);
  }
  const [encrypted, plain] = [
    await forwarder(theirSources[0], 4903, 4901),
    await forwarder(theirSources[1], 4900, 4900),
  ];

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
    Farplug: () => sources.ask(`${ourSource} ${mouse.attributes().path}`),
    "python-evdev through stunnel": encrypted,
    "without stunnel": plain,
  };
  report("Input, emulated", await interleave(contenders, 3), {
    "event to event p50, µs": { most: 1 },
    "frames sent per second": { least: 990, plain: true },
    "frames lost of 2,000": { most: 0, plain: true },
  });
  await home.close();
});
