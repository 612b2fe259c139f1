import { Problem } from "../base/problem.ts";
import { aborted, lookUntil } from "../base/wait.ts";
import type { HoldContext } from "../devices/way.ts";
import type { LinkStream } from "../link/link.ts";
import { busNodeOf, type DeviceNode, deviceNodes } from "../linux/usb/device-nodes.ts";
import { stablePath } from "../linux/usb/stable-path.ts";
import type { VhciPort } from "../linux/usb/vhci.ts";
import type { Loan } from "./lend.ts";

const ENUMERATE_MS = 15_000;
/** How long a driver gets to make a tty, a disk or an event node before the device is reported without one. */
const DRIVER_MS = 5000;
/** If one comes after that, as on a target that is still booting, the path moves to it. */
const LATE_DRIVER_MS = 60_000;
const KIND_NAMES = { tty: "a serial port", block: "a disk", input: "an input device", other: "a device node" };

/** `name` is for its link in /dev. */
export type Attachment = { name: string; port: VhciPort; loan: Loan; stream?: LinkStream };

/** Reports an attached device once it is usable, and then whether its link stalls, until `signal` aborts. */
export async function reportReadiness(
  { name, port, loan, stream }: Attachment,
  context: Pick<HoldContext, "report">,
  signal: AbortSignal,
): Promise<void> {
  let path: string | undefined;
  const report = (): void => {
    if (signal.aborted || !path) return;
    context.report(stream?.stalled ? { state: "paused", reason: "The link is down." } : { state: "attached", path });
  };
  const publish = async (node: DeviceNode | undefined): Promise<void> => {
    if (!node || signal.aborted || port.state() === "gone") return;
    path = await stablePath(node, name, loan.unique, signal);
    report();
  };
  context.report({ state: "connecting" });
  stream?.on("stall", report).on("unstall", report);

  const busNode = await lookUntil(() => port.state() === "used" && busNodeOf(port.sysPath), ENUMERATE_MS, signal);
  if (signal.aborted) return;
  if (!busNode) {
    const cure = 'See "dmesg" on the target. Farplug tries again.';
    throw new Problem("usb-not-enumerated", "The device was attached, but the target could not set it up.", cure);
  }
  let node = await port.waitForNode(loan.expect, DRIVER_MS, signal);
  if (!node && !signal.aborted && port.state() !== "gone") {
    if (loan.expect) {
      const reason = `It is plugged in, but no driver on the target has made ${KIND_NAMES[loan.expect]} of it yet.`;
      context.report({ state: "connecting", reason });
    } else {
      await publish(deviceNodes(port.sysPath)[0] ?? { kind: "other", path: busNode, sysPath: port.sysPath });
    }
    node = await port.waitForNode(loan.expect, loan.expect ? Number.POSITIVE_INFINITY : LATE_DRIVER_MS, signal);
  }
  await publish(node);
  await aborted(signal);
}
