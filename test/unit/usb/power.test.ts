import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { expect, test } from "vitest";
import { circuitOf, hasPowerSwitch, portOf } from "../../../src/platform/linux/usb/power-circuit.ts";
import { scratchFolder } from "../../support/node.ts";

/** Sysfs as the kernel lays it out. Each entry is a path, its ids, and its number of ports if it is a hub. */
function machine(entries: [string, string, number?][]) {
  const root = realpathSync(scratchFolder());
  const paths = {};
  for (const [place, ids, ports = 0] of entries) {
    const name = basename(place);
    const path = place.includes("/") ? `${root}/${place}` : `${paths[parentOf(name)]}/${name}`;
    paths[name] = path;
    mkdirSync(path, { recursive: true });
    writeFileSync(`${path}/idVendor`, ids.slice(0, 4));
    writeFileSync(`${path}/idProduct`, ids.slice(5));
    for (let number = 1; number <= ports; number++) {
      const port = `${path}/${name.replace(/^usb(\d+)/, "$1-0")}:1.0/${name}-port${number}`;
      mkdirSync(port, { recursive: true });
      writeFileSync(`${port}/disable`, "0");
    }
    if (!name.startsWith("usb")) symlinkSync(path, `${portOf(path)}/device`);
  }
  function circuit(name, switching, model = "") {
    const found = circuitOf(paths[name], switching, model);
    const names = (all) => all.map((path) => basename(path)).join(" ");
    return found && { ports: names(found.ports), devices: names(found.devices) };
  }
  return { paths, circuit };
}

const parentOf = (name) => (name.includes(".") ? name.replace(/\.\d+$/, "") : `usb${name[0]}`);
const [ROOT, HUB, STICK] = ["1d6b:0002", "05e3:0610", "10c4:ea60"];

test("a hub cuts one port, all its ports or none, as it says, and the USB 3 half of a socket with it", () => {
  const { paths, circuit } = machine([
    ["pci/usb1", ROOT, 2],
    ["pci/usb2", ROOT, 2],
    ["1-1", HUB, 2],
    ["1-1.1", STICK],
    ["1-1.2", HUB, 1],
    ["1-1.2.1", STICK],
    ["1-2", STICK],
  ]);
  symlinkSync(`${paths.usb2}/2-0:1.0/usb2-port2`, `${portOf(paths["1-2"])}/peer`);
  expect(circuit("1-1.1", "per-port")).toEqual({ ports: "1-1-port1", devices: "1-1.1" });
  expect(circuit("1-1.1", "ganged")).toEqual({ ports: "1-1-port1 1-1-port2", devices: "1-1.1 1-1.2 1-1.2.1" });
  expect(circuit("1-1.1", "none")).toBeUndefined();
  expect(circuit("1-2", "per-port")).toEqual({ ports: "usb1-port2 usb2-port2", devices: "1-2" });
  expect([hasPowerSwitch(paths["1-2"]), hasPowerSwitch(`${dirname(paths["1-2"])}/1-9`)]).toEqual([true, false]);
});

test("a Pi 3B+ cuts all its sockets through one port, and leaves its network alone", () => {
  const { circuit } = machine([
    ["soc/3f980000.usb/usb1", ROOT, 1],
    ["1-1", "0424:2514", 4],
    ["1-1.1", "0424:2514", 3],
    ["1-1.1.1", "0424:7800"],
    ["1-1.1.2", STICK],
    ["1-1.3", HUB, 2],
    ["1-1.3.1", STICK],
  ]);
  const model = "Raspberry Pi 3 Model B Plus Rev 1.3";
  expect(circuit("1-1.1.2", "per-port", model)).toEqual({ ports: "1-1-port2", devices: "1-1.1.2 1-1.3 1-1.3.1" });
  expect(circuit("1-1.3.1", "per-port", model)).toEqual({ ports: "1-1.3-port1", devices: "1-1.3.1" });
});

test("on a Pi 4, a disk in a blue socket goes dark with a stick in a black one", () => {
  const { circuit } = machine([
    ["scb/pcie/usb1", ROOT, 1],
    ["scb/pcie/usb2", ROOT, 2],
    ["1-1", "2109:3431", 2],
    ["1-1.2", STICK],
    ["2-1", "0781:5581"],
  ]);
  const all = { ports: "1-1-port1 1-1-port2 usb2-port1 usb2-port2", devices: "1-1.2 2-1" };
  expect(circuit("1-1.2", "ganged", "Raspberry Pi 4 Model B Rev 1.4")).toEqual(all);
  expect(circuit("2-1", "per-port", "Raspberry Pi 4 Model B Rev 1.4")).toEqual(all);
});

test("a Pi 5's four root hubs are one circuit, though each claims to switch single ports", () => {
  const { circuit } = machine([
    ["axi/pcie/1f00200000.usb/xhci-hcd.0/usb1", ROOT, 1],
    ["axi/pcie/1f00200000.usb/xhci-hcd.0/usb2", ROOT, 1],
    ["axi/pcie/1f00300000.usb/xhci-hcd.1/usb3", ROOT, 1],
    ["axi/pcie/1f00300000.usb/xhci-hcd.1/usb4", ROOT, 1],
    ["1-1", STICK],
    ["4-1", "0781:5581"],
  ]);
  expect(circuit("1-1", "per-port", "Raspberry Pi 5 Model B Rev 1.0")).toEqual({
    ports: "usb1-port1 usb2-port1 usb3-port1 usb4-port1",
    devices: "1-1 4-1",
  });
});
