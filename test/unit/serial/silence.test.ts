import { expect, test } from "vitest";
import { startSerialNode } from "./node-rig.ts";
import { testPty } from "./rig.ts";

test("a meter that falls silent raises a problem, which its next byte ends; a port with no time-out raises none", async () => {
  const [meter, other] = [testPty(), testPty()];
  const serial_ports = [
    { name: "Meter", path: meter.path, shared: true, silence_timeout: 1 },
    { name: "Other", path: other.path, shared: true },
  ];
  const { ha } = await startSerialNode({ serial_ports });
  const device = await ha.device("Meter");
  await device.becomes("status", "error");
  expect(device.attributes()).toMatchObject({
    code: "serial-silent",
    reason: expect.stringMatching(/^Meter has sent nothing for 1 s/),
  });
  await device.node.becomes("problem", "ON");
  expect((await ha.device("Other")).state("status")).toBe("shared");

  const telegrams = setInterval(() => meter.master.write("/"), 100);
  await Promise.all([device.becomes("status", "shared"), device.node.becomes("problem", "OFF")]).finally(() =>
    clearInterval(telegrams),
  );
  await device.node.becomes("problem", "ON");
  await device.set("serial_share", false);
  await device.node.becomes("problem", "OFF");
});
