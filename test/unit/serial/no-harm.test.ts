import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { Tty } from "../../../src/platform/linux/tty/tty.ts";
import { freePort } from "../../support/node.ts";
import { startSerialNode } from "./node-rig.ts";
import { comClient, eventually, fakePort, heard, rate, rawClient, serve, testPty } from "./rig.ts";

const TAKEOVER = { protocol: "raw", takeover: true };

test.for([false, true])(
  "a takeover hands the next client no reply that was due (begun already: %s)",
  async (isBegun) => {
    const { adapter, port } = await fakePort();
    const say = (text) => adapter.events.data(Buffer.from(text));
    // The first client's request and the takeover come in one instant, however busy this machine is.
    const tcp = await serve(port, TAKEOVER);
    await rawClient(tcp);
    await eventually(() => port.clients().length).toBe(1);
    const admit = port.admit.bind(port);
    port.admit = (client) => {
      port.write(Buffer.from("first?"), port.clients()[0]);
      if (isBegun) say("for the ");
      admit(client);
      say("first");
    };
    port.traffic.on(({ data }) => String(data) === "second?" && void port.settled().then(() => say("second")));
    const second = await rawClient(tcp);
    second.socket.write("second?");
    await eventually(second.text).toBe("second");
    expect(adapter.done).toEqual(["data first?", "data second?"]);
  },
);

test("after a client that has asked nothing, the next hears the device at once", async () => {
  const { adapter, port } = await fakePort();
  const joined = () => queueMicrotask(() => adapter.events.data(Buffer.from("telegram")));
  const tcp = await serve(port, { ...TAKEOVER, joined });
  for (const _ of [1, 2]) await eventually((await rawClient(tcp)).text).toBe("telegram");
});

test("on a radio, a check that says nothing leaves the driver alone, and a driver that speaks gets in", async () => {
  const [{ master, path }, raw_port] = [testPty(), await freePort()];
  master.pipe(master);
  const { ha } = await startSerialNode({
    serial_ports: [{ name: "Radio", path, radio_type: "ezsp", raw_port, shared: true }],
  });
  const radio = await ha.device("Radio");
  await radio.becomes("status", "shared");
  const driver = await rawClient(raw_port);
  await radio.becomes("serial_client", `127.0.0.1:${driver.socket.localPort}`);
  const [lingering, brief] = [await rawClient(raw_port), await rawClient(raw_port)];
  await once(brief.socket.end(), "close");
  driver.socket.write("still mine");
  await eventually(driver.text).toBe("still mine");

  const returned = await rawClient(raw_port);
  returned.socket.write("reset");
  await eventually(() => [returned.text(), driver.socket.closed]).toEqual(["reset", true]);
  expect(lingering.text()).toBe("");
  returned.socket.destroy();
  await radio.becomes("serial_client", `127.0.0.1:${lingering.socket.localPort}`);
});

test("clients that keep taking a port from each other are named, with the cure, until that is applied", async () => {
  const raw_port = await freePort();
  const { ha } = await startSerialNode({
    serial_ports: [{ name: "Bus", path: testPty().path, raw_port, shared: true }],
  });
  const bus = await ha.device("Bus");
  await bus.becomes("status", "shared");
  for (const host of [2, 3, 2, 3, 2]) {
    const socket = connect({ host: "127.0.0.1", port: raw_port, localAddress: `127.0.0.${host}` }).resume();
    onTestFinished(() => void socket.destroy());
    await once(socket, "connect");
  }
  await bus.node.becomes("problem", "ON");
  expect(bus.node.attributes("problem").reasons).toEqual([
    expect.stringMatching(/^Bus: The programs on 127.0.0.2 and 127.0.0.3 keep taking.*Modbus gateway.*second_client/),
  ]);
  await bus.set("second_client", "share");
  await bus.node.becomes("problem", "OFF");
});

test("attaching a meter says that it suspends its readers; set to listen, they stay, and cannot disturb it", async () => {
  const [{ master, path }, port, raw_port] = [testPty(), await freePort(), await freePort()];
  const atMeter = heard(master);
  const { ha } = await startSerialNode({
    node_name: "cellar",
    serial_ports: [{ name: "Meter", path, port, raw_port, shared: true }],
  });
  const meter = await ha.device("Meter");
  await meter.set("target", "cellar");
  await meter.set("serial_attach", true);
  await meter.becomes("status", "attached");
  await eventually(() => meter.attributes().reason).toMatch(/Sharing is suspended.*"While attached" to listen/);
  await meter.set("serial_attach", false);
  await meter.set("while_attached", "listen");
  await meter.becomes("status", "shared");

  const reader = await rawClient(raw_port);
  await meter.set("serial_attach", true);
  await meter.becomes("status", "attached");
  expect(meter.attributes().reason ?? "").not.toContain("suspended");
  let atProgram = "";
  const events = { data: (data) => (atProgram += data), writable() {}, modem() {}, lost() {} };
  const program = await Tty.open(meter.attributes().path, { writeOnly: false, untouched: true }, events);
  onTestFinished(() => program.close());
  program.setReading(true);
  const meddler = await comClient(port);
  meddler.socket.write("noise");
  await meddler.ask(1, ...rate(1200));
  expect(await meddler.ask(1, ...rate(0))).not.toEqual(rate(1200));
  program.write(Buffer.from("ask"));
  await eventually(atMeter.text).toBe("ask");
  master.write("telegram");
  await eventually(() => [atProgram, reader.text(), String(meddler.bytes())]).toEqual(Array(3).fill("telegram"));

  await meter.set("serial_attach", false);
  await meter.becomes("status", "shared");
  reader.socket.write("!");
  await eventually(atMeter.text).toBe("ask!");
});
