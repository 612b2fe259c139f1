import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { openPty } from "../../src/platform/linux/tty/pty.ts";
import { rtuFrame, tcpFrame } from "../../src/transports/serial/protocols/modbus/frames.ts";
import { freePort } from "../support/node.ts";
import { inspect, sheetOf, useBrowser } from "./browser.ts";
import { realNode } from "./real.ts";

const open = useBrowser();

async function sheetOfPort(more = {}) {
  const { path, master } = openPty();
  onTestFinished(() => void master.destroy());
  const [panel_port, esphome_port] = [await freePort(), await freePort()];
  const node = await realNode({ panel_port, esphome_port, serial_ports: [{ name: "Bus", path, ...more }] });
  const page = await open((await node.cli("panel")).stdout.trim());
  return { node, master, page, sheet: await sheetOf(page, "Bus") };
}

test("offering a port through ESPHome shows where to connect, and the key once it is asked for", async () => {
  const { node, page, sheet } = await sheetOfPort();
  await sheet.getByRole("switch", { name: "Offer through ESPHome" }).click();
  await sheet.getByText(`esphome://127.0.0.1:${node.options.esphome_port}/?port_name=Bus`).waitFor();
  const key = (await node.cli("esphome", "--key")).stdout.trim();
  expect(await page.content()).not.toContain(key);
  await sheet.getByRole("button", { name: "Show the encryption key" }).click();
  await sheet.getByText(key).waitFor();
  await inspect(page, "esphome");
});

test("a Modbus gateway shows its settings for Home Assistant, and its monitor decodes the frames", async () => {
  const modbus_port = await freePort();
  const { master, page, sheet } = await sheetOfPort({ modbus_port });
  master.on("data", () => master.write(rtuFrame({ unit: 7, pdu: Buffer.of(3, 2, 1, 0) })));
  await sheet.getByText(`port: ${modbus_port}`).waitFor();
  await sheet.getByRole("button", { name: "Monitor", exact: true }).click();
  await sheet.getByText("Listening.").waitFor();
  const socket = connect(modbus_port, "127.0.0.1");
  onTestFinished(() => void socket.destroy());
  socket.write(tcpFrame(1, { unit: 7, pdu: Buffer.of(3, 0, 40, 0, 1) }));
  await once(socket, "data");
  await sheet.getByText("Unit 7: read holding registers, 1 from 40 → 256").waitFor();
  await inspect(page, "modbus");
  await sheet.getByRole("button", { name: "Hex" }).click();
  await sheet.getByText("07 03 00 28 00 01").waitFor();
});
