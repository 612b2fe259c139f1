import { getEventListeners, once } from "node:events";
import { connect, createServer } from "node:net";
import { PassThrough } from "node:stream";
import { queryObjects } from "node:v8";
import { expect, onTestFinished, test, vi } from "vitest";
import { readPlan } from "../../../src/compat/ser2net/file/read.ts";
import { checkOptions } from "../../../src/core/config/check.ts";
import { parseOptions } from "../../../src/core/config/document.ts";
import { Reconciler } from "../../../src/devices/reconcile/reconciler.ts";
import { Session } from "../../../src/integrations/mqtt/session.ts";
import { FdWatcher } from "../../../src/platform/linux/fd-watcher.ts";
import { openPty } from "../../../src/platform/linux/tty/pty.ts";
import { VirtualAdapter } from "../../../src/transports/serial/attach/adapter.ts";
import { encodeUrb } from "../../../src/transports/usb/usbip/urb.ts";
import { Channel } from "../../../src/util/channel.ts";
import { Log } from "../../../src/util/log.ts";
import { pause } from "../../../src/util/wait.ts";
import { scene } from "../mqtt/scene.ts";
import { eventually } from "../serial/rig.ts";

test("a flood of log lines is thinned, says so, and costs other devices none", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const lines: string[] = [];
  const log = Log.to((line) => lines.push(line));
  const noisy = log.about("noisy");
  for (let count = 0; count < 5000; count++) noisy.info("refused");
  log.about("quiet").info("x".repeat(100_000));
  vi.advanceTimersByTime(200);
  noisy.info("refused");
  expect(lines).toHaveLength(1002);
  expect(lines[1000].length).toBeLessThan(8300);
  expect(lines[1001]).toContain("4000 line(s) before this one were left out");
});

test("as many ports as are allowed fit within the limits of both kinds of file", () => {
  const each = (line: (at: number) => string) => Array.from({ length: 1024 }, (_, at) => line(at)).join("\n");
  const ours = each(
    (at) => `  - name: p${at}\n    path: /dev/p${at}\n    port: ${at + 2000}\n    raw_port: ${at + 4000}
    baud_rate: 9600 # as it is set\n    framing: 8N1\n    shared: true\n`,
  );
  expect(checkOptions(parseOptions(`serial_ports:\n${ours}`, "file").value).serial_ports).toHaveLength(1024);
  const text = each(
    (at) => `# a port\nconnection: &p${at}\n  accepter: tcp,${at + 2000}\n  enable: on
  connector: serialdev,/dev/p${at},9600n81,local\n  options:\n    kickolduser: true\n    banner: hello\n`,
  );
  expect(readPlan({ file: "file", text }).connections).toHaveLength(1024);
  expect(() => readPlan({ file: "file", text: `a: [${"a,".repeat(50_000)}]` })).toThrow("100000 YAML tokens");
});

test("a topic that a broker would hang up over is refused in the options", () => {
  expect(() => checkOptions({ reload_on: ["home/\tpower"] })).toThrow("reload_on[0] does not have the right form");
  expect(checkOptions({ reload_on: ["küche/+/an aus/#"] }).reload_on).toHaveLength(1);
});

test("an URB of more than 1 MiB ends the emulated adapter at its header", () => {
  const socket = new PassThrough();
  new VirtualAdapter(socket, { chip: "acm" }, false, {});
  const setup = { requestType: 0, request: 0, value: 0, index: 0, length: 0 };
  const transfer = { direction: "out", endpoint: 2, flags: 0, length: 2 ** 20 + 1, setup } as const;
  socket.emit("data", encodeUrb({ type: "submit", sequence: 1, deviceId: 1, ...transfer }));
  expect(socket.destroyed).toBe(true);
});

test("a broker that takes nothing is left once 32 MiB wait for it", async () => {
  const CONNACK = Buffer.of(0x20, 2, 0, 0);
  const server = createServer((socket) =>
    socket
      .on("error", () => {})
      .resume()
      .write(CONNACK),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const settings = { login: {}, limits: {}, clientId: "a", will: { topic: "a", payload: "" }, log: Log.to(() => {}) };
  const session = await Session.open(
    connect(server.address().port, "127.0.0.1"),
    settings,
    new AbortController().signal,
  );
  const payload = "x".repeat(2 ** 20);
  const taken = await Promise.all(Array.from({ length: 33 }, () => session.publish("a", payload)));
  expect(taken).not.toContain(true);
  expect(session.signal.reason.message).toContain("32 MiB");
});

test("a flood of news about a node is taken by the batch, and its last word counts", async () => {
  const { ha, hall } = await scene();
  const { peers } = hall.node.link;
  const card = { id: "loud", version: "1", protocol: 1, addresses: [], port: 0 };
  const tell = (name: string) => ha.mqtt.publish("farplug/loud/info", JSON.stringify({ ...card, name }));
  tell("first");
  await eventually(() => peers.get("loud")?.name).toBe("first");
  let changes = 0;
  peers.changed.on(() => changes++);
  for (let count = 1; count <= 3000; count++) tell(`name ${count}`);
  await eventually(() => peers.get("loud")?.name).toBe("name 3000");
  expect(changes).toBeLessThan(1000);
});

test("opening and closing a tty leaves no native poller behind", async () => {
  for (let count = 0; count < 50; count++) await once(openPty().master.destroy(), "close");
  expect(queryObjects(FdWatcher, { format: "count" })).toBeLessThan(10);
});

test("nothing is kept of devices that are no longer listed", async () => {
  class Desired {}
  const reconciler = new Reconciler({ onStop() {} }, { peers: { forgotten: { on() {} } } }, {});
  for (let count = 0; count < 50; count++) {
    reconciler.pursue({ device: { id: `d${count}` }, name: "d", desired: new Desired(), workers: [] });
    reconciler.drop(`d${count}`);
  }
  await new Promise(setImmediate);
  expect(queryObjects(Desired, { format: "count" })).toBeLessThan(10);
  await reconciler.stop();
});

test("waits that outlast a garbage collection leave no listener on a lasting signal", async () => {
  const [{ signal }, waker] = [new AbortController(), new Channel()];
  const waits = Array.from({ length: 5 }, () => pause(Number.POSITIVE_INFINITY, signal, waker));
  await new Promise(setImmediate);
  // It collects the garbage before it counts.
  queryObjects(Channel, { format: "count" });
  waker.emit();
  await Promise.all(waits);
  expect(getEventListeners(signal, "abort")).toEqual([]);
});
