import { readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { dropDanglingLinks } from "../../../src/platform/linux/usb/stable-path.ts";
import { scratchFolder } from "../../support/node.ts";

test("links to nodes that have gone are dropped, and the others stay", () => {
  const [nodes, links] = [scratchFolder(), scratchFolder()];
  writeFileSync(`${nodes}/ttyUSB0`, "");
  symlinkSync(`${nodes}/ttyUSB0`, `${links}/zigbee`);
  symlinkSync(`${nodes}/ttyUSB1`, `${links}/zwave`);
  dropDanglingLinks(links);
  expect(readdirSync(links)).toEqual(["zigbee"]);
});
